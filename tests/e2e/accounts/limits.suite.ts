import pg from 'pg';
import { PASSWORD, path, type Answer } from '../../harness/client.ts';
import { until } from '../../harness/until.ts';
import type { Worker } from '../../harness/worker.ts';
import { passwordAuth, unique, type Setting } from './setting.ts';

const BURSTS = { LOGIN: 4, FAILED_LOGIN: 2, REGISTRATION: 2, EMAIL: 2, LOGIN_TOKEN: 1 };

export function limitsSuite({ cluster, mailbox }: Setting): void {
  const workers: Worker[] = [];
  let turn = 0;
  /** Each request goes to the other replica. */
  const post = (ip: string, target: string, body: object, client = cluster.anonymous) =>
    client.via(workers[turn++ % 2]!).request('POST', target, body, { 'x-forwarded-for': ip });
  const statuses = async (count: number, send: (n: number) => Promise<Answer>) => {
    const answers = [];
    for (let n = 0; n < count; n++) answers.push(await send(n));
    return answers.map(({ status }) => status);
  };

  beforeAll(async () => {
    const limits = Object.entries(BURSTS).flatMap(([name, burst]) => [
      [`GANGLION_RATE_LIMIT__${name}__BURST`, String(burst)],
      [`GANGLION_RATE_LIMIT__${name}__PER_SECOND`, '0.001'],
    ]);
    const env = { GANGLION_RATE_LIMIT__ENABLED: 'true', ...Object.fromEntries(limits) };
    workers.push(cluster.worker('client-api', env), cluster.worker('client-api', env));
    await Promise.all(workers.map((worker) => worker.start()));
  });

  it('counts the logins of an address over all replicas, and says how long to wait', async () => {
    const body = passwordAuth((await cluster.user()).userId);
    expect(await statuses(4, () => post('192.0.2.1', '/login', body))).toEqual([200, 200, 200, 200]);
    const { status, headers, body: error } = await post('192.0.2.1', '/login', body);
    expect([status, error.errcode]).toEqual([429, 'M_LIMIT_EXCEEDED']);
    expect(error.retry_after_ms).toBeGreaterThan(0);
    expect(headers['retry-after']).toBe(String(Math.ceil(error.retry_after_ms / 1000)));
    expect((await post('192.0.2.2', '/login', body)).status).toBe(200);
  });

  it("counts an account's wrong passwords from any address, and still lets its owner change it", async () => {
    const user = await cluster.user();
    const guess = (n: number) =>
      post(`192.0.2.${10 + n}`, '/login', passwordAuth(user.userId, n < 3 ? 'wrong' : PASSWORD));
    expect(await statuses(4, guess)).toEqual([403, 403, 429, 429]);
    const change = (password: string) =>
      post('192.0.2.20', '/account/password', { new_password: 'new', auth: passwordAuth(user.userId, password) }, user);
    expect((await change(PASSWORD)).status).toBe(200);
    expect(await statuses(3, () => change('wrong'))).toEqual([401, 401, 429]);
  });

  it('limits registrations and login tokens', async () => {
    expect(await statuses(3, () => post('192.0.2.30', '/register', {}))).toEqual([401, 401, 429]);
    const user = await cluster.user();
    const getToken = () =>
      post('192.0.2.30', '/_matrix/client/v1/login/get_token', { auth: passwordAuth(user.userId) }, user);
    expect(await statuses(2, getToken)).toEqual([200, 429]);
  });

  it('limits the emails from one address, and those to one recipient', async () => {
    const send = (ip: string, email: string) =>
      post(ip, '/account/3pid/email/requestToken', { email, client_secret: unique('secret'), send_attempt: 1 });
    expect(await statuses(3, (n) => send('192.0.2.40', `limited${n}@example.test`))).toEqual([200, 200, 429]);
    expect(await statuses(3, (n) => send(`192.0.2.${50 + n}`, 'flooded@example.test'))).toEqual([200, 200, 429]);
    expect(mailbox.for('flooded@example.test')).toHaveLength(2);
  });

  it("gives one account's queries half of the pool, and serves another's meanwhile", async () => {
    const worker = workers[0]!;
    const [greedy, other] = [(await cluster.user()).via(worker), (await cluster.user()).via(worker)];
    const blocked = async () =>
      (await cluster.sql(`select from pg_locks where relation = 'filters'::regclass and not granted`)).length;
    const locker = new pg.Client(cluster.postgres.url);
    await locker.connect();
    await locker.query('begin; lock table filters');
    // As many as the pool has connections.
    const reads = Array.from({ length: 8 }, () => greedy.outcome('GET', path`/user/${greedy.userId}/filter/0`));
    try {
      await until('the requests', async () => (await worker.metric('ganglion_admitted_requests')) === reads.length);
      await until('their queries', async () => (await blocked()) >= 4);
      expect([await other.outcome('GET', '/pushers'), await blocked()]).toEqual(['200', 4]);
    } finally {
      await locker.end();
    }
    expect(await Promise.all(reads)).toEqual(Array(8).fill('404 M_NOT_FOUND'));
  });
}
