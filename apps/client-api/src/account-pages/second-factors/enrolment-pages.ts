import { markup } from '@ganglion/platform';
import { MAX_PASSKEY_NAME_LENGTH, type TotpSetup } from '@ganglion/users';
import { renderSVG } from 'uqr';
import { aside, code, codes, lead, link, linkButton, notice, paragraph, qrCode } from '../../pages/components.ts';
import { button, field } from '../../pages/forms.ts';
import type { Page } from '../../pages/page.ts';
import { joined, t, tm } from '../../pages/text.ts';
import { SECOND_FACTORS_PATH, SECOND_STEP_PATH } from '../paths.ts';
import type { Visit } from '../visit.ts';
import { codeField } from './code-field.ts';
import { PASSKEY_SCRIPT, passkeyForm } from './passkey-form.ts';
import { keepingNext } from './paths.ts';

/** These pages also serve a browser that is not signed in yet, so they have no menu. */
function withWayBack(visit: Visit, page: Page, error: string | undefined): Page {
  const back = keepingNext(visit, visit.session?.isComplete ? SECOND_FACTORS_PATH : SECOND_STEP_PATH);
  const body = markup`${page.body}${aside(link(t('Cancel'), back))}`;
  return { ...page, body, status: error === undefined ? 200 : 400 };
}

export function addTotpPage(visit: Visit, { secret, uri }: TotpSetup, error?: string): Page {
  const body = joined([
    lead(t('Scan this with your authenticator app or password manager.')),
    qrCode(renderSVG(uri, { border: 2, pixelSize: 1 }), t('QR code for your authenticator app')),
    paragraph(tm('Or {open}, or type in this key:', { open: link(t('open it in an app on this device'), uri) })),
    code(secret.replace(/.{4}(?!$)/g, '$& ')),
    visit.form(markup`${codeField(visit, error, false)}${button(t('Turn on'))}`),
  ]);
  return withWayBack(visit, { title: t('Set up an authenticator app'), body }, error);
}

export function addPasskeyPage(visit: Visit, error?: string): Page {
  const fields = field({
    name: 'name',
    label: t('Name'),
    hint: t('To tell your passkeys apart, such as “Phone” or “Security key”.'),
    value: visit.value('name'),
    isOptional: true,
    attributes: { maxlength: String(MAX_PASSKEY_NAME_LENGTH), autocomplete: 'off' },
  });
  const body = joined([
    lead(t('A passkey signs you in with your fingerprint, face, screen lock or security key.')),
    passkeyForm(visit, { label: t('Create a passkey'), fields, error }),
  ]);
  return withWayBack(visit, { title: t('Add a passkey'), body, script: PASSKEY_SCRIPT }, error);
}

/** It has no form, since the answer that carries it may also change the browser's cookie. */
export function recoveryCodesPage(all: readonly string[], next: string): Page {
  const file = `data:text/plain,${encodeURIComponent(`${all.join('\n')}\n`)}`;
  const body = joined([
    lead(t('If you lose your second factor, each of these stands in for it once.')),
    notice(t('Keep them somewhere safe. They will not be shown again.'), 'warning'),
    codes(all),
    markup`<a class="button secondary" href="${file}" download="recovery-codes.txt">${t('Download')}</a>`,
    linkButton(t('I have saved them'), next),
  ]);
  return { title: t('Save your recovery codes'), body };
}
