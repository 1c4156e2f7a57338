import { markup } from '@ganglion/platform';
import type { PendingEmail } from '@ganglion/users';
import { link, linkButton, notice, paragraph } from '../../pages/components.ts';
import { button } from '../../pages/forms.ts';
import type { Page } from '../../pages/page.ts';
import { joined, strong, t, tm } from '../../pages/text.ts';
import { withQuery } from '../paths.ts';
import type { Visit } from '../visit.ts';

/**
 * Shown until the link has been opened. Its form asks for another email. The way on is a link, which still works after
 * another tab has signed in and so outdated this one's forms.
 */
export function waitingPage(visit: Visit, { email }: PendingEmail, paths: Record<'own' | 'form', string>): Page {
  const [{ next }, after] = [visit, visit.query.get('after')];
  const other = link(t('Use another address'), withQuery(paths.form, { next }));
  return {
    title: t('Check your email'),
    icon: 'email',
    body: joined([
      after === 'check' && notice(t('The link has not been opened yet.'), 'warning'),
      after === 'resend' && notice(t('We have sent another email.')),
      paragraph(tm('We have sent a link to {address}.', { address: strong(email) })),
      paragraph(t('Open it within an hour, on any device, and then continue here.')),
      linkButton(t('Continue'), withQuery(paths.own, { next, after: 'check' })),
      visit.form(button(t('Send the email again'), '', 'secondary')),
      markup`<p class="aside">${other}</p>`,
    ]),
  };
}
