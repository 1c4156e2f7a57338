import { forbidden, Post } from '@ganglion/platform';
import { FactorChanges, Passkeys, Public, RecoveryCodes, SecondFactors, Totp } from '@ganglion/users';
import { Controller, Get, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { redirection, type Page } from '../../pages/page.ts';
import { t } from '../../pages/text.ts';
import { SECOND_FACTORS_PATH } from '../paths.ts';
import type { Visit } from '../visit.ts';
import { Visits } from '../visits.ts';
import { recoveryCodesPage } from './enrolment-pages.ts';
import { overviewPage, removalPage, renewalPage, type Overview } from './management-pages.ts';
import { RECOVERY_CODES_PATH, REMOVE_PATH } from './paths.ts';

@Controller()
@Public()
export class ManagementController {
  constructor(
    private readonly visits: Visits,
    private readonly factors: SecondFactors,
    private readonly changes: FactorChanges,
    private readonly totp: Totp,
    private readonly passkeys: Passkeys,
    private readonly recoveryCodes: RecoveryCodes,
  ) {}

  @Get(SECOND_FACTORS_PATH)
  show(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.visits.serve(reply, async (visit) =>
      overviewPage(visit, await this.overviewOf(visit.requireRecentUser().userId)),
    );
  }

  @Get(REMOVE_PATH)
  askToRemove(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.visits.serve(reply, (visit) => this.removal(visit));
  }

  @Post(REMOVE_PATH)
  remove(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.visits.serveLimited(reply, (visit) => this.removal(visit));
  }

  @Get(RECOVERY_CODES_PATH)
  askToRenew(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.visits.serve(reply, (visit) => {
      visit.requireRecentUser();
      return renewalPage(visit);
    });
  }

  @Post(RECOVERY_CODES_PATH)
  renew(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.visits.serveLimited(reply, async (visit) => {
      const codes = await this.recoveryCodes.renew(visit.requireRecentUser().userId);
      return codes ? recoveryCodesPage(codes, SECOND_FACTORS_PATH) : redirection(SECOND_FACTORS_PATH);
    });
  }

  private async removal(visit: Visit): Promise<Page> {
    const { userId } = visit.requireRecentUser();
    const [overview, id] = [await this.overviewOf(userId), visit.query.get('passkey')];
    const passkey = overview.passkeys.find((each) => each.id === id);
    if ((id === null ? overview.totp : passkey) === undefined) return redirection(SECOND_FACTORS_PATH);
    if (!visit.isPost) return removalPage(visit, overview, passkey);
    if (await this.changes.remove(userId, passkey?.id)) return redirection(SECOND_FACTORS_PATH);
    const error = forbidden(t('This server requires a second factor. Add another before you remove this one.'));
    return { ...overviewPage(visit, overview), error };
  }

  private async overviewOf(userId: string): Promise<Overview> {
    const [totp, passkeys, codesLeft, isRequired] = await Promise.all([
      this.totp.of(userId),
      this.passkeys.of(userId),
      this.recoveryCodes.leftFor(userId),
      this.factors.isRequiredOf(userId),
    ]);
    return { totp, passkeys, codesLeft, isRequired };
  }
}
