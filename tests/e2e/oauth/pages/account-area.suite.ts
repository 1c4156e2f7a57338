import { path, query } from '../../../harness/client.ts';
import { LOGGED_OUT, whoAmI } from '../../accounts/setting.ts';
import type { OAuthSetting } from '../setting.ts';
import {
  ageSignIns,
  faultsOf,
  HOSTILE,
  linkTo,
  logsInWith,
  NEW_PASSWORD,
  newAddress,
  send,
  titleOf,
  userAt,
  userWithAddress,
} from './helpers.ts';

const ofDevice = (page: string, id: string) => `/account/devices/${page}${query({ device_id: id })}`;

export function accountAreaSuite(setting: OAuthSetting): void {
  const { cluster } = setting;

  async function signedIn() {
    const user = await cluster.user();
    return { user, browser: await setting.signedIn(user) };
  }

  it('leads each action to its page, with and without the prefix, and through the sign-in', async () => {
    const { user, browser } = await signedIn();
    const [list, view, end] = [
      '/account/devices',
      ofDevice('view', user.deviceId),
      ofDevice('sign-out', user.deviceId),
    ];
    const targets = {
      ...{ devices_list: list, sessions_list: list, device_view: view, session_view: view },
      ...{ device_delete: end, session_end: end },
      ...{ account_deactivate: '/account/deactivate', cross_signing_reset: '/account/reset-identity' },
    };
    for (const [name, target] of Object.entries(targets)) {
      for (const action of [name, `org.matrix.${name}`]) {
        const { url, status } = await browser.open(`/account${query({ action, device_id: user.deviceId })}`);
        expect([status, url.pathname + url.search]).toEqual([200, target]);
      }
    }
    for (const action of ['org.matrix.profile', 'constructor'])
      expect(titleOf(await browser.open(`/account?action=${action}`))).toBe('Profile');
    const { url } = await setting
      .browser()
      .open(`/account${query({ action: 'device_view', device_id: user.deviceId })}`);
    expect([url.pathname, url.searchParams.get('next')]).toEqual(['/account/sign-in', view]);
  });

  it("carries the profile into the user's rooms, unless they are suspended", async () => {
    const { user, browser } = await signedIn();
    const roomId = await user.createRoom();
    const member = () => user.getState(roomId, 'm.room.member', user.userId);
    await user.put(path`/profile/${user.userId}/avatar_url`, { avatar_url: 'mxc://example.test/a' });
    expect((await send(browser, '/account', { displayname: HOSTILE })).text).not.toContain('<img');
    expect(await member()).toMatchObject({ displayname: HOSTILE, avatar_url: 'mxc://example.test/a' });
    await send(browser, '/account', { do: 'remove-picture' });
    expect(faultsOf(await send(browser, '/account', { displayname: 'x'.repeat(257) }))).toEqual({
      status: 400,
      displayname: 'That name is too long',
    });
    await setting.restrict(user, 'suspend', { suspended: true });
    expect(faultsOf(await send(browser, '/account', { displayname: 'Other' }))).toEqual({
      status: 403,
      alert: expect.stringContaining('suspended'),
    });
    expect(await member()).toEqual({ membership: 'join', displayname: HOSTILE });
  });

  it('adds an address once it is confirmed, to the account that asked, and removes it', async () => {
    const [{ user, browser }, other, email] = [await signedIn(), await signedIn(), newAddress()];
    const addresses = async (of = user) => (await of.get('/account/3pid')).threepids.map(({ address }: any) => address);
    const taken = await send(browser, '/account/email/add', { email: (await userWithAddress(setting)).email });
    expect(faultsOf(taken)).toEqual({ status: 400, email: expect.stringContaining('already') });
    const waiting = await send(browser, '/account/email/add', { email });
    expect([titleOf(waiting), await addresses()]).toEqual(['Check your email', []]);
    await other.browser.open(await linkTo(setting, email));
    await browser.open(waiting.url);
    expect([await addresses(), await addresses(other.user)]).toEqual([[email], []]);
    const remove = `/account/email/remove${query({ address: email })}`;
    expect((await other.browser.open(remove)).status).toBe(404);
    await send(browser, remove);
    expect(await addresses()).toEqual([]);
  });

  it('changes or sets the password, and keeps only this browser signed in, with a new cookie', async () => {
    const { user, browser } = await signedIn();
    const [other, copy] = [await setting.signedIn(user), setting.browser()];
    for (const [name, value] of browser.cookies) copy.cookies.set(name, value);
    await send(browser, '/account/password', { password: NEW_PASSWORD });
    expect(await Promise.all([browser, other, copy].map(userAt))).toEqual([user.userId, undefined, undefined]);
    expect([await whoAmI(user), await logsInWith(setting, user.userId, NEW_PASSWORD)]).toEqual(['200', '200']);

    await cluster.sql('update accounts set password_hash = null where user_id = $1', [user.userId]);
    const form = await browser.open('/account/password');
    expect(titleOf(form)).toBe('Set a password');
    await browser.submit(form, { password: 'a third phrase', log_out: 'on' });
    expect([await whoAmI(user), await logsInWith(setting, user.userId, 'a third phrase')]).toEqual([LOGGED_OUT, '200']);
  });

  it('makes no sensitive change without a recent sign-in', async () => {
    const { user, email } = await userWithAddress(setting);
    const browser = await setting.signedIn(user);
    const targets = [
      'password',
      'deactivate',
      'email/add',
      `email/remove?address=${email}`,
      'devices/sign-out-everywhere',
    ];
    const forms = await Promise.all(
      [...targets.map((each) => `/account/${each}`), ofDevice('sign-out', user.deviceId)].map((each) =>
        browser.open(each),
      ),
    );
    await ageSignIns(setting, user);
    for (const form of forms) {
      const sent = await browser.submit(form, {
        password: NEW_PASSWORD,
        confirmation: user.userId,
        email: newAddress(),
      });
      expect([sent, await browser.open(form.url)].map(titleOf)).toEqual(Array(2).fill('Confirm that it is you'));
    }
    expect([await whoAmI(user), await logsInWith(setting, user.userId)]).toEqual(['200', '200']);
  });

  it.each(['a+b/c=', `${HOSTILE} \0&#%`])(
    'shows, renames and signs out the device %j, for its owner alone',
    async (id) => {
      const [{ user, browser }, other] = [await signedIn(), await signedIn()];
      const device = await user.newDevice({ device_id: id });
      expect((await send(browser, ofDevice('view', id), { name: HOSTILE })).text).not.toContain('<img');
      expect((await user.get(path`/devices/${id}`)).display_name).toBe(HOSTILE);
      expect((await send(browser, ofDevice('view', id), { name: 'x'.repeat(1025) })).status).toBe(400);
      expect((await browser.open(ofDevice('view', id).replace('%2B', '+'))).status).toBe(200);
      const csrf = /name="csrf" value="(.*?)"/.exec((await other.browser.open('/account')).text)![1]!;
      expect([(await other.browser.open(ofDevice('sign-out', id), { csrf })).status, await whoAmI(device)]).toEqual([
        404,
        '200',
      ]);
      await send(browser, ofDevice('sign-out', id));
      expect([await whoAmI(device), await whoAmI(user)]).toEqual([LOGGED_OUT, '200']);
    },
  );

  it("shows an OAuth session's client and scope", async () => {
    const { browser, app } = await setting.loggedIn();
    const { text } = await browser.open(ofDevice('view', app.deviceId));
    expect(text).toMatch(/>Test app<.*>example\.org<.*urn:matrix:client:api:\*/s);
  });

  it('lists 10,000 devices a page at a time, the latest first', async () => {
    const { user, browser } = await signedIn();
    await cluster.sql(
      `insert into devices (user_id, device_id, last_seen_at)
       select $1, 'D' || n, now() - n * interval '1 hour' from generate_series(1, 9999) n`,
      [user.userId],
    );
    const idsOn = async (page: string) =>
      [...(await browser.open(`/account/devices?page=${page}`)).text.matchAll(/view\?device_id=(\w+)/g)].map(
        ([, id]) => id,
      );
    const [first, last] = [await idsOn('nonsense'), await idsOn('400')];
    expect([first.length, first[0], first.at(-1), last.at(-1), await idsOn('401')]).toEqual([
      25,
      user.deviceId,
      'D24',
      'D9999',
      [],
    ]);
    await cluster.sql('delete from devices where user_id = $1', [user.userId]);
  });

  it('signs out another browser of the same user only, and then everything', async () => {
    const [{ user, browser }, stranger] = [await signedIn(), await signedIn()];
    const other = await setting.signedIn(user);
    const list = await browser.open('/account/devices');
    const id = /name="do" value="([^"]+)"/.exec(list.text)![1]!;
    await stranger.browser.open('/account/devices', {
      csrf: /name="csrf" value="(.*?)"/.exec((await stranger.browser.open('/account')).text)![1]!,
      do: id,
    });
    expect(await userAt(other)).toBe(user.userId);
    await browser.submit(list, { do: id });
    expect([await userAt(other), await userAt(browser)]).toEqual([undefined, user.userId]);
    await send(browser, '/account/devices/sign-out-everywhere');
    expect([await userAt(browser), await whoAmI(user)]).toEqual([undefined, LOGGED_OUT]);
  });

  it.each([true, false])('deactivates on a typed confirmation, with erase %s', async (erased) => {
    const { user, browser } = await signedIn();
    const choice: Record<string, string> = erased ? { erase: 'on' } : {};
    const wrong = await send(browser, '/account/deactivate', { ...choice, confirmation: 'yes' });
    expect([wrong.status, wrong.text.includes('checkbox" checked'), await whoAmI(user)]).toEqual([400, erased, '200']);
    expect(titleOf(await browser.submit(wrong, { ...choice, confirmation: user.userId }))).toBe('Account deactivated');
    const rows = await cluster.sql('select deactivated, erased from accounts where user_id = $1', [user.userId]);
    expect([rows, await whoAmI(user)]).toEqual([[{ deactivated: true, erased }], LOGGED_OUT]);
  });
}
