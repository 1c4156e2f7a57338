import { markup, Post } from '@ganglion/platform';
import { PasswordLogin, Public, RateLimited } from '@ganglion/users';
import { Controller, Get, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { button, field } from '../pages/forms.ts';
import { expectedError, redirection, type Page } from '../pages/page.ts';
import { t } from '../pages/text.ts';
import { SIGN_IN_PATH, SIGN_OUT_PATH, withQuery } from './paths.ts';
import type { Visit } from './visit.ts';
import { Visits } from './visits.ts';

function signInPage(visit: Visit): Page {
  const value = visit.posted.get('username') ?? visit.query.get('hint') ?? '';
  const fields = markup`${field({ name: 'username', label: t('User name or email address'), value })}
    ${field({ name: 'password', label: t('Password'), attributes: { type: 'password' } })}${button(t('Sign in'))}`;
  return { title: t('Sign in'), body: visit.form(fields) };
}

@Controller()
@Public()
export class SignInController {
  constructor(
    private readonly visits: Visits,
    private readonly passwordLogin: PasswordLogin,
  ) {}

  @Get(SIGN_IN_PATH)
  show(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.visits.serve(reply, signInPage);
  }

  @Post(SIGN_IN_PATH)
  @RateLimited('login')
  submit(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.visits.serve(reply, async (visit) => {
      try {
        const account = await this.passwordLogin.check({
          user: visit.value('username'),
          password: visit.value('password'),
        });
        return await this.visits.signIn(visit, account);
      } catch (error) {
        return { ...signInPage(visit), error: expectedError(error) };
      }
    });
  }

  @Post(SIGN_OUT_PATH)
  signOut(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.visits.serve(reply, async (visit) => {
      await this.visits.signOut(visit);
      return redirection(withQuery(SIGN_IN_PATH, { next: visit.next }));
    });
  }
}
