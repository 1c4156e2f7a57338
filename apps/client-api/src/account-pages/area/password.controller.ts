import { Post } from '@ganglion/platform';
import { AccountStore, BrowserPasswords, Public } from '@ganglion/users';
import { Controller, Get, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { lead } from '../../pages/components.ts';
import { Faults } from '../../pages/faults.ts';
import type { Page } from '../../pages/page.ts';
import { joined, t } from '../../pages/text.ts';
import { checkedPassword } from '../fields.ts';
import { asksToLogOut, newPasswordForm } from '../new-password-form.ts';
import { PASSWORD_PATH, withQuery } from '../paths.ts';
import type { Visit } from '../visit.ts';
import { Visits } from '../visits.ts';
import { AccountArea, doneNotice } from './account-area.ts';

@Controller(PASSWORD_PATH)
@Public()
export class PasswordPageController {
  constructor(
    private readonly area: AccountArea,
    private readonly visits: Visits,
    private readonly accounts: AccountStore,
    private readonly passwords: BrowserPasswords,
  ) {}

  @Get()
  show(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.area.serveRecent(reply, (visit, { userId }) => this.page(visit, userId, new Faults()));
  }

  @Post()
  submit(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.area.serveRecent(reply, async (visit, session) => {
      const faults = new Faults();
      const password = checkedPassword(visit, faults);
      if (!faults.isEmpty) return this.page(visit, session.userId, faults);
      const renewal = await this.passwords.change(session, { password, logOut: asksToLogOut(visit) });
      return this.visits.signIn(visit, { ...renewal, next: withQuery(PASSWORD_PATH, { done: 'saved' }) });
    });
  }

  private async page(visit: Visit, userId: string, faults: Faults): Promise<Page> {
    const hasOne = (await this.accounts.find(userId))?.passwordHash !== undefined;
    return faults.on({
      title: hasOne ? t('Change your password') : t('Set a password'),
      body: joined([
        doneNotice(visit, { saved: t('Your password has been saved.') }),
        lead(
          hasOne
            ? t('Your other browsers will be signed out.')
            : t('Your account has no password yet. It gives you another way to sign in.'),
        ),
        newPasswordForm(visit, userId, faults),
      ]),
    });
  }
}
