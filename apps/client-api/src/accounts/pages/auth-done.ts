import { markup } from '@ganglion/platform';
import type { Page } from '../../pages/page.ts';
import { t } from '../../pages/text.ts';

const SCRIPT = `
  if (window.onAuthDone) {
    window.onAuthDone();
  } else if (window.opener && window.opener.postMessage) {
    window.opener.postMessage("authDone", "*");
  }
`;

/** The end of a stage of user-interactive authentication. */
export const authDonePage = (): Page => ({
  title: t('Thank you'),
  icon: 'done',
  body: markup`<p>${t('You can close this window and go back to your app.')}</p>`,
  script: SCRIPT,
});
