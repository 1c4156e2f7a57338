import { markup, type Markup } from '@ganglion/platform';
import { grantsAdminApi, type BrowserSession, type DetailedDevice } from '@ganglion/users';
import { facts, heading, lead, link, linkButton, notice, paragraph, rows, type Row } from '../../pages/components.ts';
import { ago, dateAndTime } from '../../pages/dates.ts';
import type { Faults } from '../../pages/faults.ts';
import { button, field } from '../../pages/forms.ts';
import type { Page } from '../../pages/page.ts';
import { joined, strong, t, tm } from '../../pages/text.ts';
import { DEVICE_PATH, DEVICE_SIGN_OUT_PATH, DEVICES_PATH, withQuery } from '../paths.ts';
import type { Visit } from '../visit.ts';
import { doneNotice } from './account-area.ts';
import { forRow, withCancel } from './confirmation.ts';
import { browserName } from './user-agents.ts';

export const EVERYWHERE_PATH = `${DEVICES_PATH}/sign-out-everywhere`;

export interface DeviceList {
  readonly devices: readonly DetailedDevice[];
  /** From 1. */
  readonly page: number;
  readonly hasMore: boolean;
  readonly browsers: readonly BrowserSession[];
}

const nameOf = ({ displayName, clientName, deviceId }: DetailedDevice): string =>
  [displayName, clientName].find((name) => name?.trim()) ?? deviceId;

const urlOf = (path: string, { deviceId }: DetailedDevice): string => withQuery(path, { device_id: deviceId });

function deviceRow(device: DetailedDevice): Row {
  const used = tm('Last used {when}', { when: ago(device.lastSeenAt ?? device.createdAt) });
  return {
    title: nameOf(device),
    href: urlOf(DEVICE_PATH, device),
    detail: device.lastSeenIp === null ? used : markup`${used} &#183; <bdi>${device.lastSeenIp}</bdi>`,
    action: linkButton(forRow(t('Sign out'), nameOf(device)), urlOf(DEVICE_SIGN_OUT_PATH, device), 'secondary'),
  };
}

function browserRow(visit: Visit, { id, userAgent, signedInAt }: BrowserSession): Row {
  const [title, detail] = [browserName(userAgent), tm('Signed in {when}', { when: ago(signedInAt) })];
  if (id === visit.session?.id) return { title, detail, badge: t('This browser') };
  return { title, detail, action: visit.form(button(forRow(t('Sign out'), title), id, 'secondary'), DEVICES_PATH) };
}

function pager({ page, hasMore }: DeviceList): Markup | undefined {
  if (page === 1 && !hasMore) return undefined;
  const to = (label: string, other: number): Markup => link(label, withQuery(DEVICES_PATH, { page: String(other) }));
  return markup`<nav class="pager" aria-label="${t('Pages of devices')}">
    <span>${page > 1 ? to(t('Newer'), page - 1) : ''}</span>${hasMore ? to(t('Older'), page + 1) : ''}</nav>`;
}

export function listPage(visit: Visit, list: DeviceList): Page {
  return {
    title: t('Devices'),
    body: joined([
      doneNotice(visit, {
        device: t('The device has been signed out.'),
        browser: t('The browser has been signed out.'),
      }),
      lead(t('The apps that are signed in to your account. Sign out any that you do not recognise.')),
      list.devices.length > 0
        ? rows(list.devices.map(deviceRow))
        : list.page === 1 && paragraph(t('No app is signed in.')),
      pager(list),
      heading(t('Browsers')),
      paragraph(t('These are signed in to the account pages, and can sign in new apps.')),
      rows(list.browsers.map((browser) => browserRow(visit, browser))),
      linkButton(t('Sign out everywhere'), EVERYWHERE_PATH, 'danger'),
    ]),
  };
}

function factsOf(device: DetailedDevice): Markup {
  const { deviceId, clientName, clientUri, scope, createdAt, lastSeenAt, lastSeenIp, userAgent } = device;
  const literal = (text: string | null): Markup | undefined =>
    text ? markup`<bdi translate="no">${text}</bdi>` : undefined;
  const access = grantsAdminApi(scope ?? '')
    ? t('Your account, and the administration of this server')
    : t('Your account');
  return facts([
    [t('App'), literal(clientName)],
    [t('Website of the app'), literal(URL.parse(clientUri ?? '')?.host ?? null)],
    [t('Has access to'), access],
    [t('Signed in'), dateAndTime(createdAt)],
    [t('Last used'), lastSeenAt ? dateAndTime(lastSeenAt) : undefined],
    [t('IP address'), literal(lastSeenIp)],
    [t('Software'), literal(userAgent)],
    [t('Device ID'), markup`<code>${deviceId}</code>`],
    [t('Scope'), scope === null ? undefined : joined(scope.split(' ').map((token) => markup`<code>${token}</code> `))],
  ]);
}

export function devicePage(visit: Visit, device: DetailedDevice, faults: Faults): Page {
  const name = field({
    name: 'name',
    label: t('Name of the device'),
    value: visit.posted.get('name') ?? device.displayName ?? '',
    hint: t('People you talk to may see it.'),
    error: faults.of('name'),
    attributes: { required: false, autocomplete: 'off', dir: 'auto' },
  });
  const signOut = linkButton(t('Sign out this device'), urlOf(DEVICE_SIGN_OUT_PATH, device), 'danger');
  return faults.on({
    title: nameOf(device),
    body: joined([
      doneNotice(visit, { renamed: t('The device has been renamed.') }),
      factsOf(device),
      visit.form(joined([name, button(t('Rename')), signOut])),
    ]),
  });
}

const keysWarning = (): Markup =>
  notice(
    t('If no other device stays signed in, you will need your recovery key to read your encrypted messages again.'),
    'warning',
  );

export const signOutPage = (visit: Visit, device: DetailedDevice): Page => ({
  title: t('Sign out this device?'),
  body: joined([
    paragraph(tm('{device} will lose its access to your account.', { device: strong(nameOf(device)) })),
    factsOf(device),
    keysWarning(),
    visit.form(withCancel(button(t('Sign out this device'), '', 'danger'), DEVICES_PATH)),
  ]),
});

export const everywherePage = (visit: Visit): Page => ({
  title: t('Sign out everywhere?'),
  body: joined([
    paragraph(t('Every app and every browser will be signed out, this one too.')),
    notice(t('You will need your recovery key to read your encrypted messages again.'), 'warning'),
    visit.form(withCancel(button(t('Sign out everywhere'), '', 'danger'), DEVICES_PATH)),
  ]),
});
