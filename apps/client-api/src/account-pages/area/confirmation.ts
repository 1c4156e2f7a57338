import { markup, type Markup } from '@ganglion/platform';
import { linkButton } from '../../pages/components.ts';
import { t } from '../../pages/text.ts';

/** The label of a row's link or button. A screen reader hears which row it is for. */
export const forRow = (label: string, subject: string): Markup =>
  markup`${label}<span class="unseen"> ${subject}</span>`;

export const withCancel = (action: Markup, back: string): Markup =>
  markup`${action}${linkButton(t('Cancel'), back, 'secondary')}`;
