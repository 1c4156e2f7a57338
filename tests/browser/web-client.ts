import { createServer } from 'node:https';
import { build } from 'esbuild';
import { LOCALHOST } from '../harness/certificate.ts';
import { listenOnLoopback } from '../harness/network.ts';
import { ROOT } from '../harness/worker.ts';

/** What a web client does with matrix-js-sdk's OAuth code. It runs in the browser, where it is `app`. */
const SOURCE = `
  import { createClient, OAuth2 } from 'matrix-js-sdk';

  const redirectUri = location.origin + '/';

  async function register(baseUrl) {
    const metadata = await createClient({ baseUrl }).getAuthMetadata();
    const about = { client_name: 'Parley', client_uri: redirectUri, policy_uri: redirectUri + 'privacy' };
    const clientId = await OAuth2.registerClient(metadata, { ...about, application_type: 'web', redirect_uris: [redirectUri] });
    return new OAuth2(metadata, { clientId });
  }

  function start(baseUrl, { context }, tokens) {
    app.refreshes = 0;
    app.client = createClient({
      baseUrl,
      accessToken: tokens.access_token,
      refreshToken: tokens.refresh_token,
      deviceId: context.deviceId,
      oauthClientId: context.clientId,
      onTokenRefresh: () => app.refreshes++,
    });
    app.client.on('Session.logged_out', () => (app.isLoggedOut = true));
    return app.client.whoami();
  }

  const app = (window.app = {
    async authorisationUrl(baseUrl, prompt) {
      const oauth = await register(baseUrl);
      sessionStorage.login = JSON.stringify({ baseUrl, context: oauth.context });
      return oauth.generateAuthorizationCodeGrantUrl('the state', redirectUri, 'fragment', prompt);
    },
    async finish() {
      const { baseUrl, context } = JSON.parse(sessionStorage.login);
      const answer = new URLSearchParams(location.hash.slice(1));
      if (answer.get('state') !== 'the state') throw new Error('Wrong state in ' + location.href);
      const oauth = new OAuth2(await createClient({ baseUrl }).getAuthMetadata(), context);
      return start(baseUrl, oauth, await oauth.completeAuthorizationCodeGrant(answer.get('code'), redirectUri));
    },
    async beginDeviceGrant(baseUrl) {
      const oauth = await register(baseUrl);
      const grant = await oauth.startDeviceAuthorizationGrant();
      app.linked = oauth.waitForDeviceAuthorizationGrant(grant).then((tokens) => start(baseUrl, oauth, tokens));
      return grant;
    },
  });
`;

/** Serves that client over HTTPS. */
export async function serveWebClient(): Promise<{ url: string; stop: () => void }> {
  const { outputFiles } = await build({
    stdin: { contents: SOURCE, resolveDir: ROOT },
    bundle: true,
    write: false,
    format: 'esm',
    define: { global: 'globalThis' },
    loader: { '.wasm': 'empty' },
    logLevel: 'error',
  });
  const server = createServer(LOCALHOST, ({ url }, response) => {
    if (url === '/app.js') response.writeHead(200, { 'content-type': 'text/javascript' }).end(outputFiles[0]!.text);
    else response.writeHead(200, { 'content-type': 'text/html' }).end('<script type="module" src="/app.js"></script>');
  });
  const port = await listenOnLoopback(server);
  return { url: `https://localhost:${port}/`, stop: () => server.close().closeAllConnections() };
}
