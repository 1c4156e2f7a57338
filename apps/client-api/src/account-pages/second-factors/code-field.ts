import type { Markup } from '@ganglion/platform';
import { field, VERBATIM } from '../../pages/forms.ts';
import { t } from '../../pages/text.ts';
import type { Visit } from '../visit.ts';

/** For the code of an authenticator app. */
export function codeField(visit: Visit, error: string | undefined, autofocus: boolean): Markup {
  return field({
    name: 'code',
    label: t('Six-digit code from your authenticator app'),
    value: visit.value('code'),
    error,
    attributes: { ...VERBATIM, autocomplete: 'one-time-code', inputmode: 'numeric', autofocus },
  });
}
