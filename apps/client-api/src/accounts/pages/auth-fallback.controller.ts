import { CLIENT_V3, invalidParam, markup, Post, randomSecret, validate, type Markup } from '@ganglion/platform';
import {
  EMAIL_TYPE,
  EmailValidations,
  FallbackStages,
  PASSWORD_TYPE,
  Public,
  TOKEN_TYPE,
  type FallbackStage,
} from '@ganglion/users';
import { Controller, Get, Res } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { z } from 'zod';
import { AddressLimits } from '../../pages/address-limits.ts';
import { paragraph } from '../../pages/components.ts';
import { Faults } from '../../pages/faults.ts';
import { button, field, FormBody, hidden, VERBATIM, type Field } from '../../pages/forms.ts';
import type { Page } from '../../pages/page.ts';
import { Pages } from '../../pages/pages.ts';
import { joined, strong, t, tm } from '../../pages/text.ts';
import { authDonePage } from './auth-done.ts';

const requestSchema = z.object({ params: z.object({ type: z.string() }), query: z.object({ session: z.string() }) });

/** With no `action`, the form goes back to the page's own URL, which names the session. */
function formPage(title: string, ...fields: Markup[]): Page {
  return { title, body: markup`<form method="post">${joined(fields)}${button(t('Continue'))}</form>` };
}

function firstPage(type: string, { userId = '' }: FallbackStage, typed: URLSearchParams, faults: Faults): Page {
  const input = (name: string, label: string, attributes: Field['attributes'], value?: string): Markup =>
    field({ name, label, value, error: faults.of(name), attributes: { ...VERBATIM, ...attributes, autofocus: true } });
  switch (type) {
    case PASSWORD_TYPE:
      return formPage(
        t('Confirm that it is you'),
        paragraph(
          tm('An app wants to change the account {user}. Go on only if you asked it to.', { user: strong(userId) }),
        ),
        input('password', t('Password'), { type: 'password', autocomplete: 'current-password' }),
      );
    case TOKEN_TYPE:
      return formPage(
        t('Register'),
        input('token', t('Registration token'), { autocomplete: 'off' }, typed.get('token') ?? ''),
      );
    case EMAIL_TYPE:
      return formPage(
        t('Confirm your email'),
        input('email', t('Email address'), { inputmode: 'email', autocomplete: 'email' }, typed.get('email') ?? ''),
      );
    default:
      return formPage(t('Register'), paragraph(t('Nothing more is needed.')));
  }
}

function emailSentPage(sid: string, clientSecret: string): Page {
  const advice = paragraph(t('Open the link that we sent you, and then continue here.'));
  return {
    ...formPage(t('Check your email'), advice, hidden('sid', sid), hidden('client_secret', clientSecret)),
    icon: 'email',
  };
}

const FIELD_OF_STAGE = new Map([
  [PASSWORD_TYPE, 'password'],
  [TOKEN_TYPE, 'token'],
  [EMAIL_TYPE, 'email'],
]);

/** Pages that complete a stage of user-interactive authentication, for a client that does not know the stage. */
@Controller(`${CLIENT_V3}/auth/:type/fallback/web`)
export class AuthFallbackController {
  constructor(
    private readonly pages: Pages,
    private readonly stages: FallbackStages,
    private readonly validations: EmailValidations,
    private readonly limits: AddressLimits,
  ) {}

  @Get()
  @Public()
  show(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.pages.serve(reply, async () => {
      const { type, stage } = await this.open(reply.request);
      return stage.done ? authDonePage() : firstPage(type, stage, new URLSearchParams(), new Faults());
    });
  }

  @Post()
  @Public()
  submit(@FormBody() form: URLSearchParams, @Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.pages.serve(reply, async () => {
      await this.limits.take('registration', reply.request);
      const { type, stage } = await this.open(reply.request);
      if (stage.done) return authDonePage();
      const value = (name: string): string => form.get(name) ?? '';
      const [sid, clientSecret, faults] = [value('sid'), value('client_secret'), new Faults()];
      const onward = await faults.attempt(sid === '' ? FIELD_OF_STAGE.get(type) : undefined, async () => {
        if (type === EMAIL_TYPE && sid === '') return this.sendEmail(stage, value('email'), reply.request);
        const threepid = { sid, client_secret: clientSecret };
        await stage.complete({ password: value('password'), token: value('token'), threepid_creds: threepid });
        return authDonePage();
      });
      return onward ?? faults.on(sid === '' ? firstPage(type, stage, form, faults) : emailSentPage(sid, clientSecret));
    });
  }

  private async open(request: FastifyRequest): Promise<{ type: string; stage: FallbackStage }> {
    const { params, query } = validate(requestSchema, request, invalidParam);
    return { type: params.type, stage: await this.stages.open(query.session, params.type) };
  }

  private async sendEmail({ emailPurpose }: FallbackStage, email: string, request: FastifyRequest): Promise<Page> {
    await this.limits.take('email', request);
    const clientSecret = randomSecret();
    const sid = await this.validations.request(emailPurpose, { email, clientSecret, sendAttempt: 1 });
    return emailSentPage(sid, clientSecret);
  }
}
