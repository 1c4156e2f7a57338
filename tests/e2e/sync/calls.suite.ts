import { createHmac } from 'node:crypto';
import { bodiesOf, Client, PASSWORD, path, query } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import { eventIn, history, users } from '../../harness/rooms.ts';
import { until } from '../../harness/until.ts';

const MSC4140 = '/_matrix/client/unstable/org.matrix.msc4140';
const DELAYS = `${MSC4140}/delayed_events`;
const HOUR = 3_600_000;
const URIS = ['turn:turn.example.test?transport=udp'];

export const CALL_SETTINGS = {
  GANGLION_TURN_URIS: JSON.stringify(URIS),
  GANGLION_TURN_SECRET: 'shared with coturn',
  GANGLION_WELL_KNOWN__LIVEKIT_URL: 'https://rtc.example.test/jwt',
  GANGLION_WELL_KNOWN__RTC_TRANSPORTS: '[{ type = "org.example.mesh", peers = 4 }]',
  GANGLION_MAX_DELAYED_EVENTS_PER_USER: '12',
};

const after = (ms: number | string) => query({ 'org.matrix.msc4140.delay': ms });

async function sayLater(client: Client, roomId: string, body: string, ms: number): Promise<string> {
  return (await client.put(path`/rooms/${roomId}/send/m.room.message/${body}` + after(ms), { body })).delay_id;
}

async function setLater(
  client: Client,
  roomId: string,
  type: string,
  key: string,
  content: object,
  ms: number,
): Promise<string> {
  return (await client.put(path`/rooms/${roomId}/state/${type}/${key}` + after(ms), content)).delay_id;
}

const waiting = async (client: Client): Promise<any[]> => (await client.get(DELAYS)).delayed_events;

export function callsSuite(cluster: Cluster) {
  const act = (delayId: string, action: string, client = cluster.anonymous) =>
    client.outcome('POST', `${DELAYS}/${delayId}/${action}`);

  it('gives TURN credentials that the shared secret proves, and names the LiveKit service', async () => {
    const [alice] = await users(cluster, 1);
    const earliest = Math.floor(Date.now() / 1000) + 86_400;
    const { username, password, ...rest } = await alice.get('/voip/turnServer');
    const [, expiry, userId] = /^(\d+):(.*)$/.exec(username)!;
    expect([userId, rest]).toEqual([alice.userId, { uris: URIS, ttl: 86_400 }]);
    expect(Number(expiry)).toBeGreaterThanOrEqual(earliest);
    expect(Number(expiry)).toBeLessThanOrEqual(Date.now() / 1000 + 86_400);
    expect(password).toBe(createHmac('sha1', 'shared with coturn').update(username).digest('base64'));

    const transports = [
      { type: 'org.example.mesh', peers: 4 },
      { type: 'livekit', livekit_service_url: 'https://rtc.example.test/jwt' },
    ];
    const target = '/_matrix/client/unstable/org.matrix.msc4143/rtc/transports';
    expect(await alice.get(target)).toEqual({ rtc_transports: transports });
    expect((await alice.get('/.well-known/matrix/client'))['org.matrix.msc4143.rtc_foci']).toEqual(transports);
    for (const each of [target, '/voip/turnServer']) {
      expect(await cluster.anonymous.outcome('GET', each)).toBe('401 M_MISSING_TOKEN');
    }
  });

  it('gives static TURN credentials, and none to a guest', async () => {
    const env = {
      GANGLION_TURN_SECRET: undefined,
      GANGLION_TURN_USERNAME: 'matrix',
      GANGLION_TURN_PASSWORD: 'static',
      GANGLION_TURN_TTL: '60',
      GANGLION_ALLOW_GUEST_REGISTRATION: 'true',
    };
    const [[alice], worker] = await Promise.all([users(cluster, 1), cluster.worker('client-api', env).start()]);
    const expected = { username: 'matrix', password: 'static', uris: URIS, ttl: 60 };
    expect(await alice.via(worker).get('/voip/turnServer')).toEqual(expected);
    const guest = new Client(worker.address, await new Client(worker.address).post('/register?kind=guest'));
    expect(await guest.outcome('GET', '/voip/turnServer')).toBe('403 M_GUEST_ACCESS_FORBIDDEN');
    await worker.stop();
  });

  it('lists, restarts, cancels and sends delayed events, for their owner or whoever has the ID', async () => {
    const [alice, bob] = await users(cluster, 2);
    const roomId = await alice.createRoom({}, bob);
    const later = await sayLater(alice, roomId, 'later', 2 * HOUR);
    const retry = path`/rooms/${roomId}/send/m.room.message/later` + after(2 * HOUR);
    expect(await alice.ok('PUT', retry)).toEqual({ delay_id: later });
    const target = MSC4140 + path`/rooms/${roomId}/delayed_event/m.room.topic/1`;
    const { delay_id: sooner } = await alice.put(target, { delay_ms: HOUR, state_key: '', content: { topic: 'Tea' } });
    const before = await waiting(alice);
    expect(before).toMatchObject([
      { delay_id: sooner, room_id: roomId, type: 'm.room.topic', state_key: '', delay_ms: HOUR },
      { delay_id: later, content: { body: 'later' }, delay: 2 * HOUR },
    ]);
    expect([await waiting(bob), await act(later, 'cancel', bob)]).toEqual([[], '404 M_NOT_FOUND']);
    expect(await bob.outcome('GET', `${DELAYS}/${later}`)).toBe('404 M_NOT_FOUND');

    expect(await act(later, 'restart')).toBe('200');
    expect((await alice.get(`${DELAYS}/${later}`)).running_since).toBeGreaterThan(before[1].running_since);
    await cluster.anonymous.post(`${DELAYS}/${later}`, { action: 'cancel' });
    const outcomes = async (delayId: string) => [
      await act(delayId, 'restart'),
      await act(delayId, 'send'),
      await act(delayId, 'cancel'),
    ];
    expect(await outcomes(later)).toEqual(['404 M_NOT_FOUND', '404 M_NOT_FOUND', '200']);
    expect(await Promise.all([act(sooner, 'send'), act(sooner, 'send')])).toEqual(['200', '200']);
    expect(await outcomes(sooner)).toEqual(['404 M_NOT_FOUND', '200', '404 M_NOT_FOUND']);

    const { scheduled, finalised } = await alice.get(DELAYS);
    expect([scheduled, finalised]).toMatchObject([[], [{ outcome: 'send', reason: 'action' }, { outcome: 'cancel' }]]);
    const delayIdFor = async (client: Client) =>
      (await eventIn(client, roomId, finalised[0].event_id)).unsigned['org.matrix.msc4140.delay_id'];
    expect([await delayIdFor(alice), await delayIdFor(bob)]).toEqual([sooner, undefined]);
    expect(await bob.getState(roomId, 'm.room.topic')).toEqual({ topic: 'Tea' });
    expect(bodiesOf(await history(bob, roomId))).toEqual([]);
  });

  it('refuses what is past the limits, keeps an event that the room refuses, and drops those of a closed account', async () => {
    const [alice, bob] = await users(cluster, 2);
    const roomId = await alice.createRoom({}, bob);
    const topic = path`/rooms/${roomId}/state/m.room.topic`;
    const { body } = await bob.request('PUT', topic + after(25 * HOUR), {});
    expect(body).toMatchObject({ errcode: 'M_UNKNOWN', 'org.matrix.msc4140.max_delay': 24 * HOUR });
    expect([
      await bob.outcome('PUT', MSC4140 + path`/rooms/${roomId}/delayed_event/a/1`, {
        delay_ms: 25 * HOUR,
        content: {},
      }),
      await bob.outcome('PUT', topic + after('soon'), {}),
      await bob.outcome('PUT', topic + after(HOUR)),
      await bob.outcome('PUT', topic + after(HOUR), { topic: 'x'.repeat(70_000) }),
      await act('%00', 'send'),
      await act('abc', 'oops'),
    ]).toEqual([
      '403 M_FORBIDDEN',
      '400 M_INVALID_PARAM',
      '400 M_NOT_JSON',
      '413 M_TOO_LARGE',
      '404 M_NOT_FOUND',
      '404 M_UNRECOGNIZED',
    ]);
    expect((await bob.get('/capabilities')).capabilities['org.matrix.msc4140.delayed_events']).toEqual({
      max_delay_ms: 24 * HOUR,
      max_scheduled: 12,
    });

    const refused = await setLater(bob, roomId, 'm.room.topic', '\u0000', {}, HOUR);
    expect([await act(refused, 'send'), await act(refused, 'restart')]).toEqual(['403 M_FORBIDDEN', '200']);
    for (let n = 1; n < 12; n++) await sayLater(bob, roomId, `${n}`, HOUR);
    expect(await bob.outcome('PUT', topic + after(HOUR), {})).toBe('429 M_LIMIT_EXCEEDED');

    const auth = { type: 'm.login.password', identifier: { type: 'm.id.user', user: bob.userId }, password: PASSWORD };
    await bob.post('/account/deactivate', { auth });
    expect(await act(refused, 'restart')).toBe('404 M_NOT_FOUND');
  });

  it('sends each event once and in order, with two replicas and after one is killed', async () => {
    const [alice, bob] = await users(cluster, 2);
    const roomId = await alice.createRoom({}, bob);
    const said = Array.from({ length: 10 }, (_, n) => `${n}`);
    const isDone = async () => (await waiting(alice)).length + (await waiting(bob)).length === 0;
    // These come due while no replica runs.
    for (const body of said) await sayLater(alice, roomId, body, 1);
    const refused = await setLater(bob, roomId, 'm.room.topic', '', { topic: 'Mine' }, 1);
    const [doomed, survivor] = [cluster.worker('background'), cluster.worker('background')];
    await Promise.all([doomed.start(), survivor.start()]);
    await until('the overdue events', isDone);
    expect(bodiesOf(await history(alice, roomId))).toEqual(said);
    expect((await bob.get(`${DELAYS}/${refused}`)).error.errcode).toBe('M_FORBIDDEN');

    const since = await alice.token();
    const scheduledAt = Date.now();
    const delayIds = [
      await sayLater(alice, roomId, 'once', 300),
      await setLater(alice, roomId, 'm.room.topic', '', { topic: 'Delayed' }, 300),
      await setLater(bob, roomId, 'm.room.member', bob.userId, { membership: 'leave' }, 300),
    ];
    await until('the timely events', isDone);
    await doomed.stop('SIGKILL');
    await alice.setState(roomId, 'm.room.topic', { topic: 'Newer' });
    await bob.join(roomId);
    // What a kill leaves if it comes between an event's commit and the note of it.
    await cluster.sql('update delayed_events set finalised_at = null, event_id = null where delay_id = any($1)', [
      delayIds,
    ]);
    await until('the survivor', isDone);
    const events = await history(alice, roomId, { from: since });
    const texts = events.map(({ content }) => content.body ?? content.topic ?? content.membership);
    expect(texts).toEqual(['once', 'Delayed', 'leave', 'Newer', 'join']);
    expect(events[0].origin_server_ts).toBeGreaterThanOrEqual(scheduledAt + 300);
    expect((await alice.get(`${DELAYS}/${delayIds[0]}`)).event_id).toBe(events[0].event_id);
    await survivor.stop();
  });
}
