import type { OAuthSetting } from '../setting.ts';
import { Authenticator, type Quirks } from './authenticator.ts';
import { BY_PASSKEY, complaintIn, FACTORS, Person, recoveryCodesIn, SECOND_STEP } from './person.ts';

const FAILED = 'The passkey did not work. Try again.';
const EXPIRED = '403 That request has expired. Try again.';

export function passkeysSuite(setting: OAuthSetting): void {
  const { cluster } = setting;
  const newcomer = async () => new Person(setting.browser(), (await cluster.user()).userId).givePassword();
  let owner: Person;
  let key: Authenticator;
  beforeEach(async () => {
    owner = await newcomer();
    key = await owner.addPasskey();
  });
  const halfway = () => new Person(setting.browser(), owner.userId).givePassword();
  async function visitor(): Promise<Person> {
    const person = new Person(setting.browser(), owner.userId);
    await person.open(`${BY_PASSKEY}?next=${FACTORS}`);
    return person;
  }

  it('signs in alone, and as a second step', async () => {
    const [alone, second] = [await visitor(), await halfway()];
    expect(await alone.passkeyOptions()).toMatchObject({ allowCredentials: [], userVerification: 'required' });
    expect((await alone.usePasskey(key)).url.pathname).toBe(FACTORS);
    expect(second.page.url.pathname).toBe(SECOND_STEP);
    expect((await second.passkeyOptions()).allowCredentials).toMatchObject([{ id: key.id }]);
    expect((await second.usePasskey(key, { isVerified: false })).url.pathname).toBe(FACTORS);
  });

  it('asks for a discoverable key under one random handle, and gives recovery codes only with the first', async () => {
    await owner.open(`${FACTORS}/passkey`);
    expect(await owner.passkeyOptions()).toMatchObject({
      rp: { id: 'matrix.example.test' },
      user: { id: key.userHandle },
      excludeCredentials: [{ id: key.id }],
      authenticatorSelection: { residentKey: 'required' },
    });
    expect(Buffer.from(key.userHandle, 'base64url')).toHaveLength(32);
    const second = await owner.offerPasskey(new Authenticator(), {}, ' <b>Desk\0 ');
    expect([recoveryCodesIn(second), second.text.includes('>&#60;b&#62;Desk<')]).toEqual([[], true]);
    expect(recoveryCodesIn(await (await newcomer()).offerPasskey(new Authenticator()))).toHaveLength(10);
  });

  it('refuses a wrong origin, site, handle or signature, and what is no answer', async () => {
    const person = await visitor();
    const wrong: Quirks[] = [{ origin: 'https://example.test' }, { rpId: 'example.test' }, { userHandle: 'AAAA' }];
    for (const quirks of [...wrong, { userHandle: '' }]) {
      expect(complaintIn(await person.usePasskey(key, quirks))).toBe(`403 ${FAILED}`);
    }
    const forged = await person.usePasskey(new Authenticator(key.id), { userHandle: key.userHandle });
    expect(complaintIn(forged)).toBe(`403 ${FAILED}`);
    for (const credential of ['', 'null', '{"id":"\\u0000","response":{}}']) {
      await person.passkeyOptions();
      expect(complaintIn(await person.send({ credential }))).toBe(`403 ${FAILED}`);
    }
    expect(complaintIn(await person.send())).toMatch(/^403 Passkeys need JavaScript/);
    expect(await person.isSignedIn()).toBe(false);
  });

  it('signs in alone only with user verification, by a key that has shown it beside the password', async () => {
    const alone = async (which: Authenticator, quirks?: Quirks) =>
      complaintIn(await (await visitor()).usePasskey(which, quirks));
    expect(await alone(key, { isVerified: false })).toMatch(/^403 This passkey cannot sign you in alone/);
    const withoutPin = await owner.addPasskey({ isVerified: false });
    expect(await alone(withoutPin)).toMatch(/^403 This passkey cannot sign you in alone/);
    await (await halfway()).usePasskey(withoutPin);
    expect(await alone(withoutPin)).toBe('200 ');
  });

  it("refuses another user's passkey as a second step, and does not let them remove or take this one", async () => {
    const [stranger, person] = [await newcomer(), await halfway()];
    expect(complaintIn(await person.usePasskey(await stranger.addPasskey()))).toMatch(/^403 That passkey does not/);
    await stranger.send({}, `${FACTORS}/remove?passkey=${key.id}`);
    expect(complaintIn(await stranger.offerPasskey(new Authenticator(key.id)))).toMatch(/^400 .* added already/);
    expect((await person.usePasskey(key)).url.pathname).toBe(FACTORS);
  });

  it('takes a challenge once, in time, and from the browser that asked for it', async () => {
    const [person, other] = [await visitor(), await visitor()];
    const credential = key.get(await person.passkeyOptions());
    expect(complaintIn(await other.send({ credential }))).toBe(EXPIRED);
    await other.passkeyOptions();
    expect(complaintIn(await other.send({ credential }))).toBe(`403 ${FAILED}`);
    await person.send({ credential: '{}' });
    expect(complaintIn(await person.send({ credential }))).toBe(EXPIRED);

    const options = await person.passkeyOptions();
    await cluster.sql('update passkey_challenges set expires_at = now() where challenge = $1', [options.challenge]);
    expect(complaintIn(await person.send({ credential: key.get(options) }))).toBe(EXPIRED);
  });

  it('stores no challenge for a view of the sign-in page, and one for a browser however often it asks', async () => {
    await cluster.sql('delete from passkey_challenges');
    const person = await visitor();
    await person.open('/account/sign-in');
    expect(await cluster.sql('table passkey_challenges')).toEqual([]);
    await person.open(BY_PASSKEY);
    await person.passkeyOptions();
    const { challenge } = await person.passkeyOptions();
    expect(await cluster.sql('select challenge from passkey_challenges')).toEqual([{ challenge }]);
  });

  it('refuses a counter that has not risen, unless the passkey keeps none', async () => {
    const statuses = [];
    for (const counter of [0, 0, 7, 7, 0, 8])
      statuses.push((await (await visitor()).usePasskey(key, { counter })).status);
    expect(statuses).toEqual([200, 200, 200, 403, 403, 200]);
  });

  it('does not add a key for another origin or site', async () => {
    for (const quirks of [{ origin: 'https://example.test' }, { rpId: 'example.test' }]) {
      expect(complaintIn(await owner.offerPasskey(new Authenticator(), quirks))).toBe(`400 ${FAILED}`);
    }
  });

  it('holds an account to 20', async () => {
    for (let count = 1; count < 20; count++) await owner.addPasskey();
    expect(complaintIn(await owner.offerPasskey(new Authenticator()))).toMatch(/^400 An account can have 20 passkeys/);
  });

  it('removes one passkey and leaves the other factors', async () => {
    const kept = await owner.addPasskey();
    await owner.addTotp();
    await owner.send({}, `${FACTORS}/remove?passkey=${key.id}`);
    expect(complaintIn(await (await visitor()).usePasskey(key))).toMatch(/^403 That passkey does not belong/);
    expect((await halfway()).page.text).toContain('name="code"');
    await owner.send({}, `${FACTORS}/remove`);
    const person = await halfway();
    expect(person.page.text).not.toContain('name="code"');
    expect((await person.usePasskey(kept)).url.pathname).toBe(FACTORS);
  });

  it('does not open a locked account', async () => {
    const locked = await cluster.user();
    const itsKey = await (await new Person(setting.browser(), locked.userId).givePassword()).addPasskey();
    const admin = await cluster.user();
    await cluster.sql('update accounts set admin = true where user_id = $1', [admin.userId]);
    await admin.put(`/_synapse/admin/v2/users/${locked.userId}`, { locked: true });
    expect(complaintIn(await (await visitor()).usePasskey(itsKey))).toMatch(/^401 This account has been locked/);
  });
}
