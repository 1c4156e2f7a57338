import { markup, type Markup } from '@ganglion/platform';
import type { PasskeyProof } from '@ganglion/users';
import { button } from '../../pages/forms.ts';
import type { Page } from '../../pages/page.ts';
import { t } from '../../pages/text.ts';
import type { Visit } from '../visit.ts';

/**
 * Asks for a challenge only when the button is pressed, and then submits the form with the authenticator's answer.
 * It converts base64url itself, since browsers from before 2025 and some password managers have no `toJSON`.
 */
export const PASSKEY_SCRIPT = `{
  const status = document.getElementById('passkey-status');
  const form = status.closest('form');
  const decode = (text) => Uint8Array.from(atob(text.replace(/-/g, '+').replace(/_/g, '/')), (c) => c.charCodeAt(0));
  const encode = (bytes) => bytes && btoa(String.fromCharCode(...new Uint8Array(bytes)))
    .replace(/[+]/g, '-').replace(/[/]/g, '_').replace(/=/g, '');
  const say = (text) => void (status.textContent = text);
  let attempt;

  async function answer(signal) {
    const body = new URLSearchParams({ csrf: form.elements.csrf.value, do: 'challenge' });
    const reply = await fetch(form.getAttribute('action'), { method: 'POST', body, signal });
    if (reply.redirected) return location.assign(reply.url);
    const page = new DOMParser().parseFromString(await reply.text(), 'text/html');
    const options = page.getElementById('passkey-options');
    if (!options) return say(page.getElementById('alert')?.textContent.trim() || status.dataset.failed);
    const publicKey = JSON.parse(options.value);
    publicKey.challenge = decode(publicKey.challenge);
    for (const named of [publicKey.user ?? [], publicKey.allowCredentials ?? [], publicKey.excludeCredentials ?? []].flat()) {
      named.id = decode(named.id);
    }
    const credential = await navigator.credentials[publicKey.user ? 'create' : 'get']({ publicKey, signal });
    const response = { transports: credential.response.getTransports?.() };
    for (const name of ['clientDataJSON', 'attestationObject', 'authenticatorData', 'signature', 'userHandle']) {
      response[name] = encode(credential.response[name]);
    }
    const input = form.elements.credential ?? form.appendChild(document.createElement('input'));
    Object.assign(input, { type: 'hidden', name: 'credential', value: JSON.stringify({ id: credential.id, response }) });
    form.submit();
  }

  form.addEventListener('submit', (event) => {
    event.preventDefault();
    if (!window.PublicKeyCredential) return say(status.dataset.unsupported);
    say('');
    attempt?.abort();
    const { signal } = (attempt = new AbortController());
    answer(signal).catch(({ name }) => {
      const reason = { NotAllowedError: 'cancelled', InvalidStateError: 'exists', SecurityError: 'unsupported' }[name];
      if (!signal.aborted) say(status.dataset[reason ?? 'failed']);
    });
  });
}`;

interface PasskeyForm {
  readonly label: string;
  readonly kind?: 'primary' | 'secondary';
  readonly fields?: Markup;
  readonly action?: string;
  readonly error?: string;
}

/** A page has one at most, and `PASSKEY_SCRIPT`. */
export function passkeyForm(visit: Visit, { label, kind = 'primary', fields, action, error }: PasskeyForm): Markup {
  const status = markup`<p class="error" id="passkey-status" role="alert"
    data-unsupported="${t('This browser cannot use passkeys here. Try another browser, or another way.')}"
    data-cancelled="${t('No passkey was used: the request was cancelled or timed out. You can try again.')}"
    data-exists="${t('This device already has a passkey for your account.')}"
    data-failed="${t('The passkey did not work. Try again.')}">${error ?? ''}</p>`;
  return visit.form(markup`${fields ?? ''}${button(label, '', kind)}${status}`, action);
}

export const wantsChallenge = (visit: Visit): boolean => visit.value('do') === 'challenge';

/** Only the script reads it. It is a page so that a refusal in its place comes translated, as any other does. */
export function challengePage(options: object): Page {
  return { title: t('Passkey'), body: markup`<data id="passkey-options" value="${JSON.stringify(options)}"></data>` };
}

/** A browser without the script sends the form with no answer in it. */
export function missingAnswer(visit: Visit): string | undefined {
  return visit.posted.has('credential') ? undefined : t('Passkeys need JavaScript. Turn it on, or use another way.');
}

export function refusalText({ refusal }: Extract<PasskeyProof, { refusal: string }>): string {
  switch (refusal) {
    case 'expired':
      return t('That request has expired. Try again.');
    case 'unknown':
      return t('That passkey does not belong to your account here. It may have been removed.');
    case 'invalid':
      return t('The passkey did not work. Try again.');
    case 'unverified':
      return t('This passkey cannot sign you in alone. Give your password first, and then use it.');
  }
}
