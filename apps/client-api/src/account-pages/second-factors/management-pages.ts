import { markup, type Markup } from '@ganglion/platform';
import { MAX_PASSKEYS, type Passkey, type TotpUse } from '@ganglion/users';
import { heading, lead, linkButton, notice, paragraph, rows, type Row } from '../../pages/components.ts';
import { ago } from '../../pages/dates.ts';
import { button } from '../../pages/forms.ts';
import type { Page } from '../../pages/page.ts';
import { joined, strong, t, tm } from '../../pages/text.ts';
import { accountPage } from '../account-page.ts';
import { forRow } from '../area/confirmation.ts';
import { SECOND_FACTORS_PATH, withQuery } from '../paths.ts';
import type { Visit } from '../visit.ts';
import { ADD_PASSKEY_PATH, ADD_TOTP_PATH, keepingNext, RECOVERY_CODES_PATH, REMOVE_PATH } from './paths.ts';

const FEW_CODES = 2;

export interface Overview {
  readonly totp: TotpUse | undefined;
  readonly passkeys: readonly Passkey[];
  readonly codesLeft: number;
  readonly isRequired: boolean;
}

const countOf = ({ totp, passkeys }: Overview): number => passkeys.length + (totp ? 1 : 0);

function factorRow(overview: Overview, title: string, { addedAt, usedAt }: TotpUse, passkey?: string): Row {
  const added = ago(addedAt);
  const label = forRow(t('Remove'), title);
  const mustStay = overview.isRequired && countOf(overview) === 1;
  return {
    title,
    detail: usedAt
      ? tm('Added {added}, last used {used}', { added, used: ago(usedAt) })
      : tm('Added {added}', { added }),
    action: mustStay ? undefined : linkButton(label, withQuery(REMOVE_PATH, { passkey }), 'danger'),
  };
}

function passkeysSection(visit: Visit, overview: Overview): Markup {
  const { passkeys } = overview;
  const rowOf = (passkey: Passkey): Row => ({
    ...factorRow(overview, passkey.name, passkey, passkey.id),
    badge: passkey.verifiesUser ? undefined : t('Needs your password too'),
  });
  return joined([
    heading(t('Passkeys')),
    paragraph(t('A passkey signs you in with your fingerprint, face, screen lock or security key.')),
    rows(passkeys.map(rowOf)),
    passkeys.length < MAX_PASSKEYS && linkButton(t('Add a passkey'), keepingNext(visit, ADD_PASSKEY_PATH), 'secondary'),
  ]);
}

function totpSection(visit: Visit, overview: Overview): Markup {
  return joined([
    heading(t('Authenticator app')),
    paragraph(t('It shows a six-digit code, which you give after your password.')),
    overview.totp
      ? rows([factorRow(overview, t('Authenticator app'), overview.totp)])
      : linkButton(t('Set up an authenticator app'), keepingNext(visit, ADD_TOTP_PATH), 'secondary'),
  ]);
}

function recoverySection({ codesLeft }: Overview): Markup {
  const left = t('Unused recovery codes: {count}', { count: String(codesLeft) });
  return joined([
    heading(t('Recovery codes')),
    codesLeft > FEW_CODES ? paragraph(left) : notice(left, 'warning'),
    linkButton(t('Make new recovery codes'), RECOVERY_CODES_PATH, 'secondary'),
  ]);
}

export function overviewPage(visit: Visit, overview: Overview): Page {
  const hasAny = countOf(overview) > 0;
  const body = joined([
    lead(
      hasAny
        ? t('Your password alone cannot open your account.')
        : t('With a second factor, your password alone cannot open your account.'),
    ),
    overview.isRequired && notice(t('This server requires you to have at least one.'), 'info'),
    passkeysSection(visit, overview),
    totpSection(visit, overview),
    hasAny && recoverySection(overview),
  ]);
  return accountPage(visit, { title: t('Second factors'), body });
}

const cancelButton = (): Markup => linkButton(t('Cancel'), SECOND_FACTORS_PATH, 'secondary');

/** Of a passkey, or else of the authenticator app. */
export function removalPage(visit: Visit, overview: Overview, passkey: Passkey | undefined): Page {
  const body = joined([
    paragraph(
      passkey
        ? tm('{name} will no longer sign you in.', { name: strong(passkey.name) })
        : t('Its codes will no longer sign you in.'),
    ),
    countOf(overview) === 1 &&
      notice(t('It is your last second factor. Your recovery codes will stop working too.'), 'warning'),
    visit.form(markup`${button(t('Remove'), '', 'danger')}${cancelButton()}`),
  ]);
  return accountPage(visit, { title: passkey ? t('Remove this passkey?') : t('Remove the authenticator app?'), body });
}

export function renewalPage(visit: Visit): Page {
  const form = visit.form(markup`${button(t('Make new recovery codes'))}${cancelButton()}`);
  const body = markup`${paragraph(t('The codes that you have now will stop working.'))}${form}`;
  return accountPage(visit, { title: t('New recovery codes'), body });
}
