import { markup, Post } from '@ganglion/platform';
import { Passkeys, Public } from '@ganglion/users';
import { Controller, Get, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { aside, link } from '../../pages/components.ts';
import type { Page } from '../../pages/page.ts';
import { t } from '../../pages/text.ts';
import { SIGN_IN_PATH } from '../paths.ts';
import type { Visit } from '../visit.ts';
import { Visits } from '../visits.ts';
import { challengePage, missingAnswer, refusalText, wantsChallenge } from './passkey-form.ts';
import { passkeySignIn } from './passkey-sign-in.ts';
import { keepingNext, PASSKEY_SIGN_IN_PATH } from './paths.ts';

function passkeyPage(visit: Visit, error?: string): Page {
  const { body, script } = passkeySignIn(visit, error);
  const back = keepingNext(visit, SIGN_IN_PATH, visit.session ? { again: 'true' } : {});
  return {
    title: t('Sign in with a passkey'),
    body: markup`${body}${aside(link(t('Sign in another way'), back))}`,
    script,
    status: error === undefined ? 200 : 403,
  };
}

@Controller()
@Public()
export class PasskeySignInController {
  constructor(
    private readonly visits: Visits,
    private readonly passkeys: Passkeys,
  ) {}

  @Get(PASSKEY_SIGN_IN_PATH)
  show(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.visits.serve(reply, (visit) => passkeyPage(visit));
  }

  @Post(PASSKEY_SIGN_IN_PATH)
  submit(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.visits.serveLimited(reply, async (visit) => {
      const request = { browser: visit.csrfToken };
      if (wantsChallenge(visit)) return challengePage(await this.passkeys.requestOptions(request));
      const missing = missingAnswer(visit);
      if (missing !== undefined) return passkeyPage(visit, missing);
      const proof = await this.passkeys.check(request, visit.value('credential'));
      if ('refusal' in proof) return passkeyPage(visit, refusalText(proof));
      return this.visits.signIn(visit, { userId: proof.userId, isMultiFactor: true });
    });
  }
}
