import { path } from '../harness/client.ts';
import { until } from '../harness/until.ts';
import { tryEveryRoute } from './every-route.ts';
import { dense, KIB, MIB } from './largest.ts';
import { runSample, SAMPLES } from './samples.ts';
import { DEFAULT_RATES, Site } from './site.ts';

const site = new Site();
beforeAll(() => site.start());
afterAll(() => site.stop());

it.each(Object.entries(SAMPLES))('nobody else is harmed by an account that %s', async (_, sample) => {
  await runSample(site, sample);
  await site.expectUnharmed();
});

describe('under rate limits that hardly refill', () => {
  const settings = {
    ...DEFAULT_RATES,
    GANGLION_RATE_LIMIT__WORK__PER_SECOND: '0.1',
    GANGLION_RATE_LIMIT__WORK__BURST: '10000',
    GANGLION_RATE_LIMIT__USER_DATA__PER_SECOND: '0.1',
    GANGLION_RATE_LIMIT__EVENT_BYTES__PER_SECOND: '1',
    GANGLION_RATE_LIMIT__EVENT_BYTES__BURST: String(200 * KIB),
  };
  const started = async () =>
    site.cluster.workers.find(({ env }) => env.GANGLION_RATE_LIMIT__WORK__BURST) ??
    site.cluster.worker('client-api', settings).start();

  it.each([
    [
      'ganglion_rate_limited_total{limit="user_data"',
      'PUT',
      (user: string) => path`/user/${user}/account_data/a`,
      'x'.repeat(MIB - KIB),
    ],
    [
      'ganglion_limit_refusals_total{limit="event_bytes"',
      'PUT',
      (_: string, room: string, n: number) => path`/rooms/${room}/send/a/${n}`,
      'x'.repeat(60 * KIB),
    ],
    ['ganglion_limit_refusals_total{limit="work"', 'POST', () => '/keys/query', dense(300 * KIB)],
  ])('only the caller gets a 429, counted in %s}', async (metric, method, targetOf, filler) => {
    const [api, user, other] = [await started(), await site.cluster.user(), await site.cluster.user()];
    const roomId = await user.createRoom({}, other);
    const body = { device_keys: {}, filler };
    let count = 0;
    await until(
      'a 429',
      async () =>
        (await user.via(api).outcome(method, targetOf(user.userId, roomId, ++count), body)) === '429 M_LIMIT_EXCEEDED',
    );
    // Counted one by one, these would all be within the burst.
    expect([count < 200, await api.metric(metric)]).toEqual([true, 1]);
    expect(await other.via(api).outcome(method, targetOf(other.userId, roomId, 0), body)).toBe('200');
  });
});

it('nobody else is harmed by the largest and the most numerous requests of any route', async () => {
  const tried = await tryEveryRoute(site, (name) =>
    site.expectUnharmed().catch((error: unknown) => {
      throw new Error(`After ${name}: ${String(error)}`);
    }),
  );
  const open = () =>
    Promise.all(site.cluster.workers.slice(0, 2).map((each) => each.metric('ganglion_request_body_bytes')));
  await until('every body to be let go', async () => (await open()).every((bytes) => bytes < KIB));
  if (process.env.ROUTES !== undefined) return;
  // Requests that were all refused at the door would prove little.
  const takenFrom = (bytes: number) => tried.filter(({ takenBytes = -1 }) => takenBytes >= bytes).length;
  expect(takenFrom(0)).toBeGreaterThan(tried.length / 2);
  expect(takenFrom(60 * KIB)).toBeGreaterThan(40);
  expect(takenFrom(19 * MIB)).toBeGreaterThanOrEqual(4);
}, 1_800_000);
