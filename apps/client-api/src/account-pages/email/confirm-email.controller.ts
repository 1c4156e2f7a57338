import { EmailValidations, PendingEmails, Public } from '@ganglion/users';
import { Controller, Get, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { paragraph } from '../../pages/components.ts';
import { redirection } from '../../pages/page.ts';
import { joined, strong, t, tm } from '../../pages/text.ts';
import { CONFIRM_EMAIL_PATH, EMAIL_WAITING_PATH, SIGN_UP_WAITING_PATH, withQuery } from '../paths.ts';
import { Visits } from '../visits.ts';
import { PageEmails } from './page-emails.ts';

@Controller()
@Public()
export class ConfirmEmailController {
  constructor(
    private readonly visits: Visits,
    private readonly emails: PageEmails,
    private readonly validations: EmailValidations,
    private readonly pending: PendingEmails,
  ) {}

  @Get(CONFIRM_EMAIL_PATH)
  open(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.visits.serve(reply, async (visit) => {
      const { link, purpose, address } = await this.emails.follow(visit, ['register', 'add']);
      await this.validations.confirm(link);
      const waiting = await this.pending.find(purpose === 'add' ? 'add' : 'register', visit.csrfToken);
      if (waiting?.proof.sid === link.sid) {
        const path = purpose === 'add' ? EMAIL_WAITING_PATH : SIGN_UP_WAITING_PATH;
        return redirection(withQuery(path, { next: waiting.kept['next'] }));
      }
      return {
        title: t('Address confirmed'),
        icon: 'done',
        body: joined([
          paragraph(tm('{address} is confirmed.', { address: strong(address) })),
          paragraph(t('Go back to the page where you began, and continue there.')),
        ]),
      };
    });
  }
}
