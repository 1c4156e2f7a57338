import { markup, type Markup, type Settings } from '@ganglion/platform';
import type { Provider } from '@ganglion/users';
import { linkButton } from '../pages/components.ts';
import { joined, t } from '../pages/text.ts';
import { UPSTREAM_PATH, withQuery } from './paths.ts';
import type { Visit } from './visit.ts';

export function upstreamButtons({ next }: Visit, providers: readonly Provider[], settings: Settings): Markup[] {
  const buttonFor = (label: string, { id }: Provider): Markup =>
    linkButton(label, withQuery(UPSTREAM_PATH, { provider: id, next }), 'secondary');
  // Whichever is named, all are then asked in turn.
  if (settings.single_sso) return providers.slice(0, 1).map((first) => buttonFor(t('Use single sign-on'), first));
  return providers.map((each) => buttonFor(t('Continue with {provider}', { provider: each.name }), each));
}

/** Those besides a form, under a line that shows only while one of them does. */
export const otherWays = (ways: readonly Markup[]): Markup =>
  markup`<p class="divider">${t('or')}</p><div class="ways">${joined(ways)}</div>`;
