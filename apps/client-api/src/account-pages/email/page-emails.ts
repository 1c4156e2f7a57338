import { Config, MatrixError } from '@ganglion/platform';
import {
  ACCOUNT_PATH,
  emailLinkSchema,
  EmailValidations,
  issuerOriginOf,
  type Compose,
  type EmailLink,
  type EmailPurpose,
  type Validation,
} from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { AddressLimits } from '../../pages/address-limits.ts';
import { Branding } from '../../pages/branding.ts';
import { linkButton } from '../../pages/components.ts';
import { OtherPage } from '../../pages/page.ts';
import { t } from '../../pages/text.ts';
import { CONFIRM_EMAIL_PATH, NEW_PASSWORD_PATH, RECOVERY_PATH, withQuery } from '../paths.ts';
import type { Visit } from '../visit.ts';

/** Nothing that the requester wrote goes into it. */
function wordsFor(purpose: EmailPurpose, name: string): { subject: string; request: string } {
  const subject = t('Confirm your email address for {name}', { name });
  switch (purpose) {
    case 'register':
      return { subject, request: t('Someone asked to create an account on {name} with this email address.', { name }) };
    case 'add':
      return { subject, request: t('Someone asked to add this email address to an account on {name}.', { name }) };
    case 'password':
      return {
        subject: t('Reset your password for {name}', { name }),
        request: t('Someone asked to reset the password of your account on {name}.', { name }),
      };
  }
}

/** Writes the emails of the account pages, in the visitor's language, and reads their links. */
@Injectable()
export class PageEmails {
  constructor(
    private readonly config: Config,
    private readonly branding: Branding,
    private readonly validations: EmailValidations,
    private readonly limits: AddressLimits,
  ) {}

  get areSent(): boolean {
    return this.config.settings.smtp.connection_uri !== undefined;
  }

  /** Counts one email against the visitor's address. */
  async composer(visit: Visit, purpose: EmailPurpose): Promise<Compose> {
    await this.limits.take('email', visit.request);
    const { subject, request } = wordsFor(purpose, this.branding.name);
    const before = t('If it was you, open this link within an hour:');
    const after = t('If it was not you, ignore this email. Nothing will change.');
    const page =
      issuerOriginOf(this.config.settings) + (purpose === 'password' ? NEW_PASSWORD_PATH : CONFIRM_EMAIL_PATH);
    return (link) => ({ subject, text: [request, before, withQuery(page, link), `${after}\n`].join('\n\n') });
  }

  /** What the link in the visit's URL is for, if that is one of the purposes. */
  async follow({ query }: Visit, purposes: readonly EmailPurpose[]): Promise<Validation & { link: EmailLink }> {
    const link = emailLinkSchema.safeParse(Object.fromEntries(query)).data;
    const validation = link && (await this.validations.behindLink(link));
    if (link && validation && purposes.includes(validation.purpose)) return { ...validation, link };
    throw deadLink(purposes);
  }
}

export function deadLink(purposes: readonly EmailPurpose[]): OtherPage {
  const error = new MatrixError(400, 'M_UNKNOWN', t('This link is incomplete, used or expired. Ask for a new email.'));
  const body = linkButton(t('Continue'), purposes.includes('password') ? RECOVERY_PATH : ACCOUNT_PATH, 'secondary');
  return new OtherPage({ title: t('That did not work'), icon: 'problem', body, error });
}
