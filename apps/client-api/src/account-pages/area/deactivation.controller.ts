import { Post, ServerIdentity } from '@ganglion/platform';
import { ACCOUNT_PATH, Deactivation, localUserId, Public } from '@ganglion/users';
import { Controller, Get, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { bullets, notice, paragraph } from '../../pages/components.ts';
import { Faults } from '../../pages/faults.ts';
import { button, checkbox, field, VERBATIM } from '../../pages/forms.ts';
import { OtherPage, type Page } from '../../pages/page.ts';
import { joined, strong, t, tm } from '../../pages/text.ts';
import { DEACTIVATE_PATH } from '../paths.ts';
import type { Visit } from '../visit.ts';
import { Visits } from '../visits.ts';
import { AccountArea } from './account-area.ts';
import { withCancel } from './confirmation.ts';

function questionPage(visit: Visit, userId: string, faults: Faults): Page {
  const erase = {
    name: 'erase',
    label: t('Also erase my profile and hide my messages'),
    hint: t('People who join a room later will not see your messages. Those who already have them keep them.'),
  };
  const confirmation = field({
    name: 'confirmation',
    label: t('Type {user} to confirm', { user: userId }),
    value: visit.value('confirmation'),
    error: faults.of('confirmation'),
    attributes: { autocomplete: 'off', ...VERBATIM },
  });
  const buttons = withCancel(button(t('Deactivate my account'), '', 'danger'), ACCOUNT_PATH);
  return faults.on({
    title: t('Deactivate your account'),
    body: joined([
      notice(t('You cannot undo this.'), 'warning'),
      bullets([
        t('You will be signed out everywhere, and cannot sign in again.'),
        t('You will leave all your rooms, and lose the keys to your encrypted messages.'),
        t('Nobody can have your user name again, not even you.'),
      ]),
      visit.form(joined([checkbox(erase, visit.posted.has('erase')), confirmation, buttons])),
    ]),
  });
}

@Controller(DEACTIVATE_PATH)
@Public()
export class DeactivationPageController {
  constructor(
    private readonly area: AccountArea,
    private readonly visits: Visits,
    private readonly identity: ServerIdentity,
    private readonly deactivation: Deactivation,
  ) {}

  @Get()
  show(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.area.serveRecent(reply, (visit, { userId }) => questionPage(visit, userId, new Faults()));
  }

  @Post()
  submit(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.area.serveRecent(reply, async (visit, { userId }) => {
      const typed = visit.value('confirmation').trim();
      if (typed !== userId && localUserId(typed, this.identity.serverName) !== userId) {
        const faults = new Faults();
        faults.add('confirmation', t('That is not the ID of this account'));
        return questionPage(visit, userId, faults);
      }
      await this.deactivation.deactivate(userId, visit.posted.has('erase'));
      await this.visits.signOut(visit);
      // Without the frame, whose menu would lead nowhere.
      throw new OtherPage({
        title: t('Account deactivated'),
        icon: 'done',
        body: paragraph(tm('{user} has been closed for good. You can close this window.', { user: strong(userId) })),
      });
    });
  }
}
