import {
  CLIENT_V3,
  ClientAddresses,
  invalidParam,
  markup,
  Post,
  randomSecret,
  RateLimiter,
  validate,
  type Markup,
} from '@ganglion/platform';
import {
  EMAIL_TYPE,
  EmailValidations,
  FallbackStages,
  PASSWORD_TYPE,
  Public,
  RateLimited,
  TOKEN_TYPE,
  type FallbackStage,
} from '@ganglion/users';
import { Controller, Get, Res } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { z } from 'zod';
import { FormBody } from '../../pages/forms.ts';
import { expectedError, type Page } from '../../pages/page.ts';
import { Pages } from '../../pages/pages.ts';
import { authDonePage } from './auth-done.ts';

const requestSchema = z.object({ params: z.object({ type: z.string() }), query: z.object({ session: z.string() }) });

/** With no `action`, the form goes back to the page's own URL, which names the session. */
function formPage(title: string, fields: Markup): Page {
  return { title, body: markup`<form method="post">${fields}<button>Continue</button></form>` };
}

function firstPage(type: string, { userId = '' }: FallbackStage): Page {
  switch (type) {
    case PASSWORD_TYPE:
      return formPage(
        'Confirm that it is you',
        markup`<p>An app wants to change the account ${userId}. Go on only if you asked it to.</p>
          <label>Password <input name="password" type="password" autocomplete="current-password" required></label>`,
      );
    case TOKEN_TYPE:
      return formPage('Register', markup`<label>Registration token <input name="token" required></label>`);
    case EMAIL_TYPE:
      return formPage(
        'Confirm your email',
        markup`<label>Email address <input name="email" type="email" required></label>`,
      );
    default:
      return formPage('Register', markup`<p>Nothing more is needed.</p>`);
  }
}

function emailSentPage(sid: string, clientSecret: string): Page {
  return formPage(
    'Check your email',
    markup`<p>Open the link that we sent you, and then continue here.</p>
      <input type="hidden" name="sid" value="${sid}"><input type="hidden" name="client_secret" value="${clientSecret}">`,
  );
}

/** Pages that complete a stage of user-interactive authentication, for a client that does not know the stage. */
@Controller(`${CLIENT_V3}/auth/:type/fallback/web`)
export class AuthFallbackController {
  constructor(
    private readonly pages: Pages,
    private readonly stages: FallbackStages,
    private readonly validations: EmailValidations,
    private readonly limiter: RateLimiter,
    private readonly addresses: ClientAddresses,
  ) {}

  @Get()
  @Public()
  show(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.pages.serve(reply, async () => {
      const { type, stage } = await this.open(reply.request);
      return stage.done ? authDonePage() : firstPage(type, stage);
    });
  }

  @Post()
  @Public()
  @RateLimited('registration')
  submit(@FormBody() form: URLSearchParams, @Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.pages.serve(reply, async () => {
      const { type, stage } = await this.open(reply.request);
      if (stage.done) return authDonePage();
      const field = (name: string): string => form.get(name) ?? '';
      const [sid, clientSecret] = [field('sid'), field('client_secret')];
      try {
        if (type === EMAIL_TYPE && sid === '') return await this.sendEmail(stage, field('email'), reply.request);
        const threepid = { sid, client_secret: clientSecret };
        await stage.complete({ password: field('password'), token: field('token'), threepid_creds: threepid });
        return authDonePage();
      } catch (error) {
        const again = sid === '' ? firstPage(type, stage) : emailSentPage(sid, clientSecret);
        return { ...again, error: expectedError(error) };
      }
    });
  }

  private async open(request: FastifyRequest): Promise<{ type: string; stage: FallbackStage }> {
    const { params, query } = validate(requestSchema, request, invalidParam);
    return { type: params.type, stage: await this.stages.open(query.session, params.type) };
  }

  private async sendEmail({ emailPurpose }: FallbackStage, email: string, request: FastifyRequest): Promise<Page> {
    await this.limiter.take('email', this.addresses.networkOf(request.raw));
    const clientSecret = randomSecret();
    const sid = await this.validations.request(emailPurpose, { email, clientSecret, sendAttempt: 1 });
    return emailSentPage(sid, clientSecret);
  }
}
