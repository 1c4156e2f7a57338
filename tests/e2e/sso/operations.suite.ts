import { Operator } from '../../harness/admin.ts';
import { complaintOf, type SsoSetting } from './setting.ts';

export function operationsSuite(sso: SsoSetting): void {
  const { provider, cluster } = sso;
  let operator: Operator;
  beforeAll(() => (operator = new Operator(cluster, sso.env)).start());
  afterAll(() => operator.background.stop());

  it('gives an account to the one login that has all the approved claims, also after it got another', async () => {
    const [user, subject] = [await cluster.user(), provider.person({ team: 'a=b' })];
    expect((await sso.logIn('open', subject)).userId).not.toBe(user.userId);
    await operator.json(['sso', 'associate', 'open', user.userId, '--claim', `sub=${subject}`, '--claim', 'team=a=b']);
    expect(await operator.room('sso approvals open')).toContain(user.userId);

    expect((await sso.logIn('open', provider.person({ team: 'a=b' }))).userId).not.toBe(user.userId);
    expect(complaintOf(await sso.signOn('closed', subject))).toMatch(/^403 No account/);
    for (let count = 0; count < 2; count++) expect((await sso.logIn('open', subject)).userId).toBe(user.userId);
    expect(await operator.room('sso approvals open')).not.toContain(user.userId);

    const successor = provider.person();
    await operator.room(`sso associate open ${user.userId} --claim sub=${successor}`);
    expect((await sso.logIn('open', successor)).userId).toBe(user.userId);
    expect((await sso.logIn('open', subject)).userId).not.toBe(user.userId);
  });

  it('withdraws an approval, and refuses one that cannot work', async () => {
    const [{ userId }, subject] = [await cluster.user(), provider.person()];
    expect(await operator.room(`sso associate nobody ${userId} --claim a=b`)).toMatch(/no such identity provider/);
    expect(await operator.room(`sso associate open ${userId} --claim sub`)).toMatch(/expected name=value/);
    await operator.room(`sso associate open ${userId} --claim sub=${subject}`);
    await operator.room(`sso withdraw open ${userId}`);
    expect((await sso.logIn('open', subject)).userId).not.toBe(userId);
  });

  it("lists providers and sessions without secrets, and revokes a session's tokens at the provider", async () => {
    const subject = provider.person();
    const { userId } = await sso.logIn('open', subject);
    const listed = await operator.json(['sso', 'providers']);
    expect([listed[0].client_id, listed[0].client_secret]).toEqual(['open', undefined]);
    expect(await operator.room(`sso sessions --user ${userId}`)).toContain(subject);
    expect(await operator.room(`sso show ${userId}`)).toMatch(/(true|yes) +(true|yes)$/);

    const [{ tokens }] = await cluster.sql('select tokens::json from sso_identities where subject = $1', [subject]);
    const ask = () => fetch(`${provider.url}/me`, { headers: { authorization: `Bearer ${tokens.accessToken}` } });
    expect((await ask()).status).toBe(200);
    await operator.room(`sso revoke ${userId}`);
    expect((await ask()).status).toBe(401);

    await operator.room(`sso delete ${userId}`);
    expect(await operator.room(`sso show ${userId}`)).toBe('Error: There is no such session');
    expect((await sso.logIn('open', subject)).userId).not.toBe(userId);
  });
}
