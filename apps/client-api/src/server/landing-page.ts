import { markup, Markup, type Settings } from '@ganglion/platform';

function howToRegister({ allow_registration: allowed, registration_token: token }: Settings): string {
  if (!allowed) return 'Sign in. To make the first account, register with the token that the server printed at start.';
  return token === undefined ? 'Sign in, or create an account.' : "Sign in, or register with the operator's token.";
}

export function landingPage(settings: Settings, url: string): string {
  const name = settings.server_name;
  return markup`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${name}: a Matrix homeserver</title>
<style>
  :root { color-scheme: light dark; }
  body { font: 1.1rem/1.6 system-ui, sans-serif; max-width: 36rem; margin: 4rem auto; padding: 0 1rem; }
  code { background: #8883; padding: 0.1em 0.3em; border-radius: 0.2em; overflow-wrap: anywhere; }
</style>
<h1>Ganglion is running</h1>
<p>This is the Matrix homeserver of <strong>${name}</strong>. To connect:</p>
<ol>
  <li>Open a <a href="https://matrix.org/ecosystem/clients/">Matrix client</a>.</li>
  <li>Set its homeserver to <code>${url}</code>.</li>
  <li>${new Markup(howToRegister(settings))}</li>
</ol>
<p>Your address will look like <code>@you:${name}</code>.</p>
</html>
`.source;
}
