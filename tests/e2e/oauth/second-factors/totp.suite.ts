import { query } from '../../../harness/client.ts';
import { until } from '../../../harness/until.ts';
import type { OAuthSetting } from '../setting.ts';
import { complaintIn, FACTORS, Person, recoveryCodesIn, SECOND_STEP, totpUriIn } from './person.ts';
import { STEP_MS, totpCode } from './totp-code.ts';

export function totpSuite(setting: OAuthSetting): void {
  const { cluster } = setting;
  let owner: Person;
  beforeEach(async () => {
    owner = await new Person(setting.browser(), (await cluster.user()).userId).givePassword();
  });
  const another = (replicas = cluster.clientApis) => new Person(setting.browser(replicas), owner.userId).givePassword();
  const onEachReplica = () => Promise.all(cluster.clientApis.map((replica) => another([replica])));

  it('keeps the secret through a reload and a wrong code, and turns on only with a right one', async () => {
    const uri = totpUriIn(await owner.open(`${FACTORS}/app`));
    expect(uri).toMatch(/^otpauth:\/\/totp\/example\.test:user\d+\?.*secret=[A-Z2-7]{32}&/);
    expect(totpUriIn(await owner.open(`${FACTORS}/app`))).toBe(uri);
    const wrong = await owner.send({ code: totpCode(uri, 5) });
    expect([complaintIn(wrong), totpUriIn(wrong)]).toEqual([expect.stringMatching(/^400 That code is wrong/), uri]);
    expect(await (await another()).isSignedIn()).toBe(true);
    expect(recoveryCodesIn(await owner.send({ code: totpCode(uri) }))).toHaveLength(10);
    expect((await another()).page.url.pathname).toBe(SECOND_STEP);
    expect((await owner.open(`${FACTORS}/app`)).url.pathname).toBe(FACTORS);
  });

  it('ends other browsers and login tokens with the first factor, and keeps this one and its way on', async () => {
    const other = await another();
    await cluster.sql("insert into short_lived_tokens values ($1, 'login', $1, now() + '1 hour')", [owner.userId]);
    const uri = totpUriIn(await owner.open(`${FACTORS}/app${query({ next: '/account/x?y=1' })}`));
    expect((await owner.send({ code: totpCode(uri) })).text).toContain('href="/account/x?y=1"');
    expect([await owner.isSignedIn(), await other.isSignedIn()]).toEqual([true, false]);
    expect(await cluster.sql('select from short_lived_tokens where user_id = $1', [owner.userId])).toEqual([]);
  });

  it('takes a code with spaces, once, and gives a new cookie', async () => {
    const { uri } = await owner.addTotp();
    const [first, second, code] = [await another(), await another(), totpCode(uri, 1)];
    expect(first.page.text).toContain('autocomplete="one-time-code"');
    const before = [...first.browser.cookies.values()];
    expect((await first.send({ code: ` ${code.slice(0, 3)} ${code.slice(3)}` })).url.pathname).toBe(FACTORS);
    expect([...first.browser.cookies.values()]).not.toEqual(before);
    for (const given of [code, totpCode(uri, -1), '', 'é23456', '\0']) {
      expect(complaintIn(await second.send({ code: given }))).toMatch(/^403 That code is wrong/);
    }
    expect(await second.isSignedIn()).toBe(false);
  });

  it('does not take the code that set it up', async () => {
    const uri = totpUriIn(await owner.open(`${FACTORS}/app`));
    const code = totpCode(uri);
    await owner.send({ code });
    expect((await (await another()).send({ code })).status).toBe(403);
  });

  it('allows one step of drift each way, and no more', async () => {
    const { uri } = await owner.addTotp();
    const step = () => Math.floor(Date.now() / STEP_MS);
    let statuses: number[] = [];
    await until('a try within one step', async () => {
      const began = step();
      await cluster.sql('update totp_secrets set last_step = 0 where user_id = $1', [owner.userId]);
      statuses = [];
      for (const drift of [-2, 2, -1, 1]) {
        statuses.push((await (await another()).send({ code: totpCode(uri, drift) })).status);
      }
      return step() === began;
    });
    expect(statuses).toEqual([403, 403, 200, 200]);
  });

  it('lets one of two replicas have a code, or a recovery code', async () => {
    const { uri, codes } = await owner.addTotp();
    for (const fields of [{ code: totpCode(uri, 1) }, { recovery_code: codes[0]! }] as Record<string, string>[]) {
      const answers = await Promise.all((await onEachReplica()).map((person) => person.send(fields)));
      expect(answers.map(({ status }) => status).sort()).toEqual([200, 403]);
    }
  });

  it('limits guesses through parallel tries, an emptied Redis and a new sign-in, and leaves the recovery codes', async () => {
    const { uri, codes } = await owner.addTotp();
    const counted = async (result: string) => {
      const series = `ganglion_second_factor_checks_total{kind="totp",result="${result}"`;
      return (await Promise.all(cluster.clientApis.map((each) => each.metric(series)))).reduce((a, b) => a + b);
    };
    const [guesser, refusedBefore, limitedBefore] = [
      await another(),
      await counted('refused'),
      await counted('limited'),
    ];
    const answers = await Promise.all(Array.from({ length: 12 }, () => guesser.send({ code: totpCode(uri, 9) })));
    expect(answers.map(({ status }) => status).sort()).toEqual([...Array(10).fill(403), 429, 429]);
    expect([await counted('refused'), await counted('limited')]).toEqual([refusedBefore + 10, limitedBefore + 2]);

    await cluster.emptyRedis();
    const again = await another();
    expect(complaintIn(await again.send({ code: totpCode(uri, 1) }))).toMatch(/^429 There have been too many/);
    expect((await again.send({ recovery_code: codes[0]! })).url.pathname).toBe(FACTORS);

    const later = "update second_factor_guesses set full_at = full_at - interval '1 hour' where user_id = $1";
    await cluster.sql(later, [owner.userId]);
    const last = await another();
    expect((await (await another()).send({ code: totpCode(uri, 1) })).status).toBe(200);
    expect([(await last.send({ code: '1' })).status, (await last.send({ code: '1' })).status]).toEqual([403, 429]);
  });

  it('stores recovery codes hashed, forgives their spelling, and ends them when new ones are made', async () => {
    const { codes } = await owner.addTotp();
    const stored = JSON.stringify(await cluster.sql('table recovery_codes'));
    expect([stored.includes(codes[0]!), stored.includes(codes[0]!.replaceAll('-', ''))]).toEqual([false, false]);
    const tryCode = async (code: string) => (await (await another()).send({ recovery_code: code })).status;
    expect(await tryCode(codes[0]!.toUpperCase().replaceAll('-', ' ').replaceAll('0', 'O'))).toBe(200);
    expect(await tryCode(codes[0]!)).toBe(403);
    expect((await owner.open(FACTORS)).text).toContain('Unused recovery codes: 9');

    const stranger = await new Person(setting.browser(), (await cluster.user()).userId).givePassword();
    expect(await tryCode((await stranger.addTotp()).codes[0]!)).toBe(403);
    const renewed = recoveryCodesIn(await owner.send({}, `${FACTORS}/recovery-codes`));
    expect([await tryCode(codes[1]!), await tryCode(renewed[0]!)]).toEqual([403, 200]);
  });

  it('limits guesses of recovery codes too', async () => {
    const [{ codes }, guesser] = [await owner.addTotp(), await another()];
    await Promise.all(Array.from({ length: 10 }, () => guesser.send({ recovery_code: 'wrong' })));
    expect((await guesser.send({ recovery_code: codes[0]! })).status).toBe(429);
  });

  it('lets neither a password alone nor an old sign-in change the factors', async () => {
    await owner.addTotp();
    const halfway = await another();
    await owner.open(FACTORS);
    const age = "update browser_sessions set signed_in_at = now() - interval '11 minutes' where user_id = $1";
    await cluster.sql(age, [owner.userId]);
    for (const page of ['app', 'passkey', 'remove', 'recovery-codes']) {
      expect((await halfway.send({ do: 'challenge' }, `${FACTORS}/${page}`)).url.pathname).toBe(SECOND_STEP);
      expect((await owner.send({ do: 'challenge' }, `${FACTORS}/${page}`)).url.search).toContain('again=true');
    }
  });

  it('takes the recovery codes away with the last factor, and makes none without one', async () => {
    await owner.addTotp();
    await owner.open(`${FACTORS}/remove`);
    await owner.send();
    expect(await (await another()).isSignedIn()).toBe(true);
    expect((await owner.send({}, `${FACTORS}/recovery-codes`)).url.pathname).toBe(FACTORS);
    expect(await cluster.sql('select from recovery_codes where user_id = $1', [owner.userId])).toEqual([]);
  });
}
