import { Post } from '@ganglion/platform';
import { Passkeys, Public, RecoveryCodes, SecondFactors, Totp, type BrowserSession } from '@ganglion/users';
import { Controller, Get, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { expectedError, redirection, type Page } from '../../pages/page.ts';
import { t } from '../../pages/text.ts';
import { SECOND_STEP_PATH, SIGN_IN_PATH } from '../paths.ts';
import type { Visit } from '../visit.ts';
import { Visits } from '../visits.ts';
import { challengePage, missingAnswer, refusalText, wantsChallenge } from './passkey-form.ts';
import { keepingNext } from './paths.ts';
import { recoveryStepPage, requiredPage, secondStepPage, type SecondStep } from './second-step-pages.ts';

/** Completes a browser session, however its first step was taken. */
@Controller()
@Public()
export class SecondStepController {
  constructor(
    private readonly visits: Visits,
    private readonly factors: SecondFactors,
    private readonly totp: Totp,
    private readonly passkeys: Passkeys,
    private readonly recoveryCodes: RecoveryCodes,
  ) {}

  @Get(SECOND_STEP_PATH)
  show(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.visits.serve(reply, (visit) => this.step(visit));
  }

  @Post(SECOND_STEP_PATH)
  submit(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.visits.serveLimited(reply, (visit) => this.step(visit));
  }

  private async step(visit: Visit): Promise<Page> {
    const { session } = visit;
    if (session === undefined) return redirection(keepingNext(visit, SIGN_IN_PATH));
    if (session.isComplete) return redirection(visit.next);
    const { id, userId } = session;
    const owed = await this.factors.owedBy(userId);
    if (owed === 'enrolment') return requiredPage(visit, userId);
    if (owed === 'nothing') return this.visits.signIn(visit, { userId, replaces: id });
    if (visit.posted.has('recovery_code')) return this.byRecoveryCode(visit, session);
    if (visit.posted.has('code')) return this.byTotp(visit, session);
    if (visit.isPost) return this.byPasskey(visit, session);
    return visit.query.get('with') === 'recovery-code' ? recoveryStepPage(visit) : this.page(visit, userId);
  }

  private async byTotp(visit: Visit, session: BrowserSession): Promise<Page> {
    const result = await this.totp.spend(session.userId, visit.value('code')).catch(expectedError);
    if (result === true) return this.complete(visit, session);
    if (result !== false) return { ...(await this.page(visit, session.userId)), error: result };
    const codeError = t('That code is wrong, or has been used. Try the next one that your app shows.');
    return { ...(await this.page(visit, session.userId, { codeError })), status: 403 };
  }

  private async byRecoveryCode(visit: Visit, session: BrowserSession): Promise<Page> {
    const result = await this.recoveryCodes.spend(session.userId, visit.value('recovery_code')).catch(expectedError);
    if (result === true) return this.complete(visit, session);
    if (result !== false) return { ...recoveryStepPage(visit), error: result };
    return { ...recoveryStepPage(visit, t('That recovery code is wrong, or has been used.')), status: 403 };
  }

  private async byPasskey(visit: Visit, session: BrowserSession): Promise<Page> {
    const request = { browser: session.id, userId: session.userId };
    if (wantsChallenge(visit)) return challengePage(await this.passkeys.requestOptions(request));
    let passkeyError = missingAnswer(visit);
    if (passkeyError === undefined) {
      const proof = await this.passkeys.check(request, visit.value('credential'));
      if ('userId' in proof) return this.complete(visit, session);
      passkeyError = refusalText(proof);
    }
    return { ...(await this.page(visit, session.userId, { passkeyError })), status: 403 };
  }

  private complete(visit: Visit, { id, userId }: BrowserSession): Promise<Page> {
    return this.visits.signIn(visit, { userId, replaces: id, isMultiFactor: true });
  }

  private async page(visit: Visit, userId: string, errors: Partial<SecondStep> = {}): Promise<Page> {
    const [totp, passkeys] = await Promise.all([this.totp.of(userId), this.passkeys.of(userId)]);
    return secondStepPage(visit, { userId, hasTotp: totp !== undefined, hasPasskey: passkeys.length > 0, ...errors });
  }
}
