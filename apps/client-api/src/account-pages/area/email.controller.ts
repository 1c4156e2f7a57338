import { notFound, Post } from '@ganglion/platform';
import { EmailAddresses, PendingEmails, Public } from '@ganglion/users';
import { Controller, Get, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { lead, linkButton, notice, paragraph, rows, type Row } from '../../pages/components.ts';
import { ago } from '../../pages/dates.ts';
import { Faults } from '../../pages/faults.ts';
import { button } from '../../pages/forms.ts';
import { redirection, type Page } from '../../pages/page.ts';
import { joined, strong, t, tm } from '../../pages/text.ts';
import { PageEmails } from '../email/page-emails.ts';
import { waitingPage } from '../email/waiting-page.ts';
import { checkedEmail, emailField } from '../fields.ts';
import { EMAIL_PATH, EMAIL_WAITING_PATH, withQuery } from '../paths.ts';
import type { Visit } from '../visit.ts';
import { AccountArea, doneNotice } from './account-area.ts';
import { forRow, withCancel } from './confirmation.ts';

const ADD_PATH = `${EMAIL_PATH}/add`;
const REMOVE_PATH = `${EMAIL_PATH}/remove`;

function addPage(visit: Visit, faults: Faults): Page {
  const email = emailField(visit.value('email'), faults, { attributes: { autofocus: true } });
  return faults.on({
    title: t('Add an email address'),
    body: joined([
      lead(t('We will send a link to it, to confirm that it is yours.')),
      visit.form(joined([email, withCancel(button(t('Send the link')), EMAIL_PATH)])),
    ]),
  });
}

@Controller()
@Public()
export class EmailPageController {
  constructor(
    private readonly area: AccountArea,
    private readonly addresses: EmailAddresses,
    private readonly pending: PendingEmails,
    private readonly emails: PageEmails,
  ) {}

  @Get(EMAIL_PATH)
  list(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.area.serve(reply, async (visit, { userId }) => {
      const all = (await this.addresses.of(userId)).map(({ address, addedAt }): Row => ({
        title: address,
        detail: tm('Added {when}', { when: ago(addedAt) }),
        action: linkButton(forRow(t('Remove'), address), withQuery(REMOVE_PATH, { address }), 'secondary'),
      }));
      const pending = await this.pending.find('add', visit.csrfToken);
      if (pending) all.push({ title: pending.email, href: EMAIL_WAITING_PATH, badge: t('Not yet added') });
      return {
        title: t('Email addresses'),
        body: joined([
          doneNotice(visit, { added: t('The address has been added.'), removed: t('The address has been removed.') }),
          lead(t('You can sign in with any of them, and use it to reset your password. Other users do not see them.')),
          all.length > 0 ? rows(all) : paragraph(t('Your account has no email address.')),
          this.emails.areSent
            ? linkButton(t('Add an email address'), ADD_PATH)
            : notice(t('This server sends no email, so no address can be added.'), 'info'),
        ]),
      };
    });
  }

  @Get(ADD_PATH)
  askWhich(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.area.serveRecent(reply, (visit) =>
      this.emails.areSent ? addPage(visit, new Faults()) : redirection(EMAIL_PATH),
    );
  }

  @Post(ADD_PATH)
  add(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.area.serveRecent(reply, async (visit) => {
      const faults = new Faults();
      const email = checkedEmail(visit, faults);
      if (faults.isEmpty) await faults.attempt('email', () => this.send(visit, email));
      return faults.isEmpty ? redirection(EMAIL_WAITING_PATH) : addPage(visit, faults);
    });
  }

  /** What is pending belongs to this sign-in, which was recent when it asked. */
  @Get(EMAIL_WAITING_PATH)
  wait(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.area.serve(reply, async (visit, { userId }) => {
      const pending = await this.pending.find('add', visit.csrfToken);
      if (!pending) return redirection(EMAIL_PATH);
      if (!pending.isConfirmed) return waitingPage(visit, pending, { own: EMAIL_WAITING_PATH, form: ADD_PATH });
      await this.addresses.add(userId, pending.proof.sid);
      await this.pending.end('add', visit.csrfToken);
      return redirection(withQuery(EMAIL_PATH, { done: 'added' }));
    });
  }

  @Post(EMAIL_WAITING_PATH)
  resend(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.area.serve(reply, async (visit) => {
      const pending = await this.pending.find('add', visit.csrfToken);
      if (pending) await this.send(visit, pending.email);
      return redirection(withQuery(EMAIL_WAITING_PATH, { after: 'resend' }));
    });
  }

  @Get(REMOVE_PATH)
  askWhether(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.area.serveRecent(reply, async (visit, { userId }) => {
      const all = await this.addresses.of(userId);
      const { address } = all.find((each) => each.address === visit.query.get('address')) ?? {};
      if (address === undefined) throw notFound(t('Your account does not have that address.'));
      return {
        title: t('Remove this address?'),
        body: joined([
          paragraph(tm('You will no longer be able to sign in with {address}.', { address: strong(address) })),
          all.length === 1 &&
            notice(t('It is your only address. Without one, you cannot reset a forgotten password.'), 'warning'),
          visit.form(withCancel(button(t('Remove'), '', 'danger'), EMAIL_PATH)),
        ]),
      };
    });
  }

  @Post(REMOVE_PATH)
  remove(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.area.serveRecent(reply, async ({ query }, { userId }) => {
      await this.addresses.remove(userId, query.get('address') ?? '');
      return redirection(withQuery(EMAIL_PATH, { done: 'removed' }));
    });
  }

  private async send(visit: Visit, email: string): Promise<void> {
    await this.pending.start('add', visit.csrfToken, { email, kept: {} }, await this.emails.composer(visit, 'add'));
  }
}
