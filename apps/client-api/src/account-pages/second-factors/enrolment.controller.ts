import { Post } from '@ganglion/platform';
import {
  MAX_PASSKEY_NAME_LENGTH,
  MAX_PASSKEYS,
  Passkeys,
  Public,
  SecondFactors,
  Totp,
  type BrowserSession,
  type Enrolment,
} from '@ganglion/users';
import { Controller, Get, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { redirection, type Page } from '../../pages/page.ts';
import { t } from '../../pages/text.ts';
import { SECOND_FACTORS_PATH, SIGN_IN_PATH } from '../paths.ts';
import type { Visit } from '../visit.ts';
import { Visits } from '../visits.ts';
import { addPasskeyPage, addTotpPage, recoveryCodesPage } from './enrolment-pages.ts';
import { challengePage, missingAnswer, wantsChallenge } from './passkey-form.ts';
import { ADD_PASSKEY_PATH, ADD_TOTP_PATH, keepingNext } from './paths.ts';

const nextOf = (visit: Visit): string => (visit.query.has('next') ? visit.next : SECOND_FACTORS_PATH);

function passkeyNameIn(visit: Visit): string {
  const typed = visit.value('name').replace(/\p{Cc}/gu, '');
  return typed.trim().slice(0, MAX_PASSKEY_NAME_LENGTH).toWellFormed() || t('Passkey');
}

/** Adds a factor, for a user who has just signed in, or for one who cannot until they have one. */
@Controller()
@Public()
export class EnrolmentController {
  constructor(
    private readonly visits: Visits,
    private readonly factors: SecondFactors,
    private readonly totp: Totp,
    private readonly passkeys: Passkeys,
  ) {}

  @Get(ADD_TOTP_PATH)
  showTotp(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.visits.serve(reply, (visit) => this.addTotp(visit));
  }

  @Post(ADD_TOTP_PATH)
  submitTotp(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.visits.serveLimited(reply, (visit) => this.addTotp(visit));
  }

  @Get(ADD_PASSKEY_PATH)
  showPasskey(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.visits.serve(reply, (visit) => this.addPasskey(visit));
  }

  @Post(ADD_PASSKEY_PATH)
  submitPasskey(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.visits.serveLimited(reply, (visit) => this.addPasskey(visit));
  }

  private async addTotp(visit: Visit): Promise<Page> {
    const session = await this.enroller(visit);
    if (await this.totp.of(session.userId)) return redirection(nextOf(visit));
    const setup = await this.totp.setupFor(session);
    if (setup === undefined) return redirection(keepingNext(visit, SIGN_IN_PATH));
    if (!visit.isPost) return addTotpPage(visit, setup);
    const enrolment = await this.totp.enrol(session, setup, visit.value('code'));
    if (enrolment.outcome !== 'unproved') return this.finish(visit, session, enrolment);
    return addTotpPage(visit, setup, t('That code is wrong. Check the time on your device, and try the next code.'));
  }

  private async addPasskey(visit: Visit): Promise<Page> {
    const session = await this.enroller(visit);
    if (!visit.isPost) return addPasskeyPage(visit);
    if (wantsChallenge(visit)) return challengePage(await this.passkeys.creationOptions(session));
    const missing = missingAnswer(visit);
    if (missing !== undefined) return addPasskeyPage(visit, missing);
    const enrolment = await this.passkeys.enrol(session, visit.value('credential'), passkeyNameIn(visit));
    if (enrolment.outcome === 'unproved') return addPasskeyPage(visit, t('The passkey did not work. Try again.'));
    if (enrolment.outcome === 'exists') return addPasskeyPage(visit, t('That passkey has been added already.'));
    if (enrolment.outcome !== 'too_many') return this.finish(visit, session, enrolment);
    const count = String(MAX_PASSKEYS);
    return addPasskeyPage(visit, t('An account can have {count} passkeys. Remove one first.', { count }));
  }

  private async enroller(visit: Visit): Promise<BrowserSession> {
    const { session } = visit;
    const isOwed = session?.isComplete === false && (await this.factors.owedBy(session.userId)) === 'enrolment';
    return isOwed ? session : visit.requireRecentUser();
  }

  private async finish(visit: Visit, { id, userId, isComplete }: BrowserSession, enrolment: Enrolment): Promise<Page> {
    if (enrolment.outcome === 'signed_out') return redirection(keepingNext(visit, SIGN_IN_PATH));
    if (enrolment.outcome !== 'first') return redirection(nextOf(visit));
    if (!isComplete) await this.visits.signIn(visit, { userId, replaces: id, isMultiFactor: true });
    return recoveryCodesPage(enrolment.recoveryCodes, nextOf(visit));
  }
}
