import { serverNameOf } from '@ganglion/protocol';
import { becomes, joinVia } from '../e2e/federation/rooms.ts';
import { drained } from '../e2e/federation/transactions.ts';
import { bodiesOf, path, type Client } from '../harness/client.ts';
import type { Cluster } from '../harness/cluster.ts';
import { publishDevice } from '../harness/keys.ts';
import { Slider } from '../harness/sliding.ts';
import { until } from '../harness/until.ts';
import type { Run } from './run.ts';
import { LaggingStandby } from './standby.ts';

const filter = { room: { timeline: { limit: 100 } } };
const numbered = (name: string, length: number) => Array.from({ length }, (_, n) => `${name} ${n}`);
const whispersIn = (response: any) => bodiesOf(response.to_device?.events ?? []);

async function claimKey(user: Client, { userId, deviceId }: Client): Promise<string[]> {
  const answer = await user.post('/keys/claim', { one_time_keys: { [userId]: { [deviceId]: 'curve25519' } } });
  return Object.values(answer.one_time_keys[userId]?.[deviceId] ?? {});
}

async function devicesOf(viewer: Client, { userId }: Client): Promise<string[]> {
  const { device_keys: keys } = await viewer.post('/keys/query', { device_keys: { [userId]: [] } });
  return Object.keys(keys[userId] ?? {}).sort();
}

async function addDevice(user: Client): Promise<Client> {
  const device = await user.newDevice();
  await publishDevice(device);
  return device;
}

const addBackup = async (user: Client) =>
  (await user.post('/room_keys/version', { algorithm: 'm.megolm_backup.v1.curve25519-aes-sha2', auth_data: {} }))
    .version;

const comesToSee = (viewer: Client, ...devices: Client[]) =>
  until(`the devices of ${devices[0]!.userId}`, async () => {
    const ids = devices.map(({ deviceId }) => deviceId).sort();
    return (await devicesOf(viewer, devices[0]!)).join() === ids.join();
  });

/** Resolves once all that the user's server has had for the other's has been taken. */
async function caughtUp(cluster: Cluster, from: Client, to: Client): Promise<void> {
  await from.sendToDevice(to, {});
  await drained(cluster, { serverName: serverNameOf(to.userId) });
}

/** The first server's Postgres fails over to a standby that lags. No worker is restarted, and no command is given. */
export function failoverSuite(run: Run): void {
  describe('after a lagging standby is promoted', () => {
    let alice: Client, bob: Client, carol: Client, carolsPhone: Client;
    let room: string, quiet: string, abandoned: string, since: string, lostEvent: string, lostBackup: string;
    let lostKeys: string[], whileReadOnly: string[];
    let news: any;
    const sliding = { refusal: '', whispers: [] as string[] };

    const chat = async (bodies: string[], extra: (n: number) => object = () => ({})) => {
      for (const [n, body] of bodies.entries()) {
        await alice.say(quiet, body);
        await alice.say(room, body, extra(n));
        for (const user of [bob, carol]) await alice.sendToDevice(user, { body });
      }
    };

    beforeAll(async () => {
      // The workload's clients go on syncing. They write no more, since the checker allows nothing to be lost.
      await run.verdict();
      const [here, there] = [run.sites[0]!, run.sites[1]!];
      [alice, bob, carol] = [await here.cluster.user(), await here.cluster.user(), await there.cluster.user()];
      await Promise.all([alice, bob, carol].map(publishDevice));
      room = await alice.createRoom({}, bob, here.phone);
      [quiet, abandoned] = [await alice.createRoom({ topic: 'kept' }, bob), await alice.createRoom({}, bob)];
      await joinVia(carol, room, here.cluster);
      await becomes(alice, room, carol, 'join');
      // Each server has published a change to the other, and then holds a copy of the other's list.
      await Promise.all([alice, carol].map((user) => user.put(path`/devices/${user.deviceId}`, { display_name: 'A' })));
      await Promise.all([caughtUp(here.cluster, alice, carol), caughtUp(there.cluster, carol, alice)]);
      await Promise.all([comesToSee(alice, carol), comesToSee(carol, alice)]);
      await bob.post('/keys/upload', { one_time_keys: { 'curve25519:a': 'a', 'curve25519:b': 'b' } });
      await alice.say(quiet, 'before the backup');
      await alice.sendToDevice(bob, { body: 'before the backup' });
      const standby = await new LaggingStandby(here.cluster).take();

      await chat(numbered('lost', 10));
      await alice.setState(quiet, 'm.room.topic', { topic: 'lost' });
      lostEvent = await alice.say(room, 'only the peer has this');
      lostKeys = await claimKey(alice, bob);
      lostBackup = await addBackup(bob);
      carolsPhone = await addDevice(carol);
      await Promise.all([comesToSee(alice, carol, carolsPhone), comesToSee(carol, alice, await addDevice(alice))]);
      const slider = new Slider(bob, { extensions: { to_device: { enabled: true } } });
      const { next_batch: inboxToken } = (await slider.next()).extensions.to_device;
      const seen = await bob.sync();
      expect(whispersIn(seen)).toEqual(['before the backup', ...numbered('lost', 10)]);
      since = (await bob.sync({ since: seen.next_batch })).next_batch;

      await standby.takeOver();
      whileReadOnly = [await bob.outcome('GET', `/sync?since=${since}`), await bob.outcome('GET', '/joined_rooms')];
      await standby.promote();
      const stream = run.history.open('after the failover', here.listeners);
      await chat(numbered('new', 20), (n) => ({ stream: 'after the failover', n }));
      stream.acknowledged = 20;
      await bob.leave(abandoned);
      sliding.refusal = await slider.next().catch(String);
      const afresh = new Slider(bob, { extensions: { to_device: { enabled: true, since: inboxToken } } });
      sliding.whispers = whispersIn((await afresh.next()).extensions);
      news = await bob.sync({ since, filter });
    }, 300_000);

    it('has answered 503 while the standby only read', () => {
      expect(whileReadOnly).toEqual(['503 M_UNKNOWN', '503 M_UNKNOWN']);
    });

    it('gives a token from the lost stretch every new event and to-device message, once and in order', async () => {
      expect(bodiesOf(news.rooms.join[quiet].timeline.events)).toEqual(numbered('new', 20));
      expect(whispersIn(news)).toEqual(numbered('new', 20));
      const next = await bob.sync({ since: news.next_batch });
      expect([whispersIn(next), next.rooms?.join?.[quiet]]).toEqual([[], undefined]);
    });

    it('corrects what its client knows of state, membership and devices', async () => {
      const topics = news.rooms.join[quiet].state.events.filter(({ type }: any) => type === 'm.room.topic');
      expect(topics.map(({ content }: any) => content.topic)).toEqual(['kept']);
      expect(Object.keys(news.rooms.leave)).toEqual([abandoned]);
      const everyone = expect.arrayContaining([alice.userId, carol.userId]);
      expect(news.device_lists.changed).toEqual(everyone);
      expect((await bob.get('/keys/changes', { from: since, to: news.next_batch })).changed).toEqual(everyone);
    });

    it('has a sliding sync start again, and its to-device messages go on', () => {
      expect(sliding.refusal).toMatch('M_UNKNOWN_POS');
      expect(sliding.whispers).toEqual(numbered('new', 20));
    });

    it('pages from that token', async () => {
      const page = (dir: string) => bob.get(path`/rooms/${quiet}/messages`, { from: since, dir, limit: 50 });
      expect(bodiesOf((await page('f')).chunk)).toEqual(numbered('new', 20));
      expect(bodiesOf((await page('b')).chunk)).toEqual(['before the backup']);
    });

    it('hands out no one-time key again, and asks the device for new ones', async () => {
      expect([lostKeys, await claimKey(alice, bob)]).toEqual([['a'], []]);
      expect(news.device_one_time_keys_count.curve25519 ?? 0).toBe(0);
      await bob.post('/keys/upload', { one_time_keys: { 'curve25519:c': 'c' } });
      expect(await claimKey(alice, bob)).toEqual(['c']);
    });

    it('gives a new key backup no version that a lost one had', async () => {
      expect(Number(await addBackup(bob))).toBeGreaterThan(Number(lostBackup));
    });

    it('sends a peer all that is new, and takes its lost events back from it', async () => {
      const isNew = (body: string) => body.startsWith('new');
      const heard = async () => {
        const response = await carol.sync({ filter });
        return [bodiesOf(response.rooms.join[room].timeline.events), whispersIn(response)].map((b) => b.filter(isNew));
      };
      await until('the peer to hear', async () => (await heard()).every(({ length }) => length >= 20));
      expect(await heard()).toEqual([numbered('new', 20), numbered('new', 20)]);
      const answer = await carol.say(room, 'an answer');
      const has = async (id: string) => (await bob.outcome('GET', path`/rooms/${room}/event/${id}`)) === '200';
      await until('the answer', () => has(answer));
      expect(await has(lostEvent)).toBe(true);
    });

    it('leaves neither server with a wrong copy of the devices on the other', async () => {
      expect(await devicesOf(alice, carol)).toEqual([carol.deviceId, carolsPhone.deviceId].sort());
      // Synapse takes an update for complete if it has ever seen its `prev_id`.
      const { link } = run.sites[1]!.cluster;
      link.cut();
      const laptop = await alice.newDevice();
      const queued = `select edu::json->'content' as content from outbox where topic = $1 order by id limit 1`;
      const first = async () => (await run.sites[0]!.cluster.sql(queued, [`m.device_list_update ${alice.userId}`]))[0];
      await until('the update', first);
      expect((await first()).content.prev_id).toEqual([]);
      link.heal();
      await publishDevice(laptop);
      await comesToSee(carol, alice, laptop);
    });

    it('goes on for bridges, push gateways and the clients of other rooms, with nothing repeated', async () => {
      expect(await run.verdict()).toEqual([]);
    });
  });
}
