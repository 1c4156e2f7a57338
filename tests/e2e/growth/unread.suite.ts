import { randomBytes } from 'node:crypto';
import { path, type Client } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import { ColdReplica, expectLevel, type DatabaseWork } from '../../harness/cold-replica.ts';
import { users } from '../../harness/rooms.ts';
import { Slider } from '../../harness/sliding.ts';
import { until } from '../../harness/until.ts';
import { outlinesStored, sendMany } from './outlines.ts';

const message = (n: number) => ({ msgtype: 'm.text', body: `Message ${n}, of about the length that people write.` });
const HIGHLIGHT = ['notify', { set_tweak: 'highlight' }];

export function unreadSuite(cluster: Cluster): void {
  /** Each reader has a room of their own, with that many unread events. */
  const rooms: Record<string, { reader: Client; roomId: string; since: string; count: number }> = {};
  let sender: Client;
  let replica: ColdReplica;
  const started: ColdReplica[] = [];
  const stop = () => started.pop()?.[Symbol.asyncDispose]();

  beforeAll(async () => {
    const background = await cluster.worker('background').start();
    [sender] = await users(cluster, 1);
    const large = (n: number) => ({
      ...message(n),
      body: randomBytes(45_000)
        .toString('base64')
        .replace(/[^A-Za-z]/g, '0'),
    });
    const sizes = [
      ['few', 50, message],
      ['many', 500, message],
      ['large', 50, large],
    ] as const;
    for (const [name, count, contentOf] of sizes) {
      const reader = await cluster.user();
      const roomId = await sender.createRoom({}, reader);
      await sendMany(sender, roomId, count - 1, contentOf);
      const since = await reader.token();
      await sender.say(roomId, 'The last');
      rooms[name] = { reader, roomId, since, count };
    }
    await outlinesStored(cluster).finally(() => background.stop());
  });

  /** The replica has served someone else, so that its connections have read the catalogue. */
  async function restart(app = 'sync') {
    await stop();
    started.push((replica = await ColdReplica.start(cluster, app)));
    await (app === 'sync' ? sender.via(replica).sync() : sender.via(replica).get('/notifications'));
  }
  afterAll(stop);

  async function syncWork(name: string, isIncremental: boolean): Promise<DatabaseWork> {
    const { reader, roomId, since, count } = rooms[name]!;
    return replica.workOf(async () => {
      const response = await reader.via(replica).sync(isIncremental ? { since } : {});
      expect(response.rooms.join[roomId].unread_notifications.notification_count).toBe(count);
    });
  }

  it('cost a first sync the same, however many they are', async () => {
    await restart();
    expectLevel(await syncWork('few', false), await syncWork('many', false));
  });

  it('cost a sliding sync the same, however many they are', async () => {
    await restart();
    const work = ({ reader, roomId, count }: (typeof rooms)[string]) =>
      replica.workOf(async () => {
        const response = await new Slider(reader.via(replica)).next();
        expect(response.rooms[roomId].notification_count).toBe(count);
      });
    expectLevel(await work(rooms.few!), await work(rooms.many!));
  });

  it('cost an incremental sync the same, however many or large, also for a user with a keyword', async () => {
    for (const { reader } of Object.values(rooms))
      await reader.put('/pushrules/global/content/cake', { pattern: 'cake', actions: HIGHLIGHT });
    await restart();
    const few = await syncWork('few', true);
    for (const name of ['many', 'large']) expectLevel(few, await syncWork(name, true));
  });

  it('are read whole only once, on whichever replica, for a rule that outlines cannot decide', async () => {
    for (const { reader } of Object.values(rooms))
      await reader.put('/pushrules/global/content/cakes', { pattern: '*cake*', actions: HIGHLIGHT });
    await restart();
    await syncWork('few', true);
    expect((await syncWork('many', true)).rows).toBeGreaterThan(500);
    await restart();
    expectLevel(await syncWork('few', true), await syncWork('many', true));
    for (const { reader } of Object.values(rooms)) await reader.ok('DELETE', '/pushrules/global/content/cakes');
  });

  it('are not read again for a redaction, which costs all who poll one query together', async () => {
    await restart();
    const members = await Promise.all(Array.from({ length: 6 }, () => cluster.user()));
    const roomId = await sender.createRoom({}, ...members);
    await sendMany(sender, roomId, 30, message);
    const target = await sender.say(roomId, 'Oops');
    async function wake(action: () => Promise<unknown>, count: number) {
      const tokens = await Promise.all(
        members.map(async (each) => (await each.via(replica).sync({ set_presence: 'offline' })).next_batch),
      );
      const polls = members.map((each, n) =>
        each.via(replica).sync({ since: tokens[n], timeout: 60_000, set_presence: 'offline' }),
      );
      await until(
        'the polls',
        async () => (await replica.worker.metric('ganglion_sync_open_long_polls')) === members.length,
      );
      return replica.workOf(async () => {
        await action();
        for (const response of await Promise.all(polls))
          expect(response.rooms.join[roomId].unread_notifications.notification_count).toBe(count);
      });
    }
    const forMessage = await wake(() => sender.say(roomId, 'More'), 32);
    const forRedaction = await wake(() => sender.redact(roomId, target), 31);
    expect(forRedaction.queries).toBeLessThanOrEqual(forMessage.queries + 1);
    expect(forRedaction.rows).toBeLessThanOrEqual(forMessage.rows + 1);
  });

  it("cost a replica that has replayed the log's tail fewer queries, for the same answer", async () => {
    const reader = await cluster.user();
    const roomId = await sender.createRoom({}, reader);
    const since = await reader.token();
    const [kept, regretted] = [await sender.say(roomId, 'Kept'), await sender.say(roomId, 'Regretted')];
    const afterRegret = await reader.token();
    await sender.redact(roomId, regretted);
    await sender.post(path`/rooms/${roomId}/receipt/m.read/${kept}`, {});
    await sender.sendToDevice(reader, { n: 1 });
    await reader.put(path`/user/${reader.userId}/account_data/a.b`, { n: 2 });

    async function syncsAfterReplaying(entries: number) {
      await using cold = await ColdReplica.start(cluster, 'sync', { GANGLION_SYNC_REPLAY_ENTRIES: String(entries) });
      const answers: unknown[] = [];
      const { queries } = await cold.workOf(async () => {
        for (const token of [afterRegret, since])
          answers.push(await reader.via(cold).sync({ since: token, set_presence: 'offline' }));
      });
      expect(await cold.worker.metric('ganglion_log_filled_entries_total')).toBe(0);
      const isTimeless = (key: string) => !['age', 'next_batch', 'presence'].includes(key);
      return { queries, text: JSON.stringify(answers, (key, value) => (isTimeless(key) ? value : undefined)) };
    }
    const [without, replayed] = [await syncsAfterReplaying(0), await syncsAfterReplaying(1500)];
    expect(replayed.text).toContain('Kept');
    expect(replayed.text).not.toContain('Regretted');
    expect(replayed.text).toBe(without.text);
    expect(replayed.queries).toBeLessThanOrEqual(without.queries - 4);
  });

  it('cost a search for highlights the same, however many they are', async () => {
    await restart('client-api');
    const work = ({ reader }: (typeof rooms)[string]) =>
      replica.workOf(async () => {
        expect(await reader.via(replica).get('/notifications', { only: 'highlight' })).toEqual({ notifications: [] });
      });
    expectLevel(await work(rooms.few!), await work(rooms.many!));
  });

  it('cost a search for highlights the same queries in ten times the rooms, and no event for each room', async () => {
    const readers = await users(cluster, 2);
    for (const [index, reader] of readers.entries()) {
      const inRoom = async () => sender.say(await sender.createRoom({}, reader), 'Hello');
      await Promise.all(Array.from({ length: 3 * 10 ** index }, inRoom));
    }
    const background = await cluster.worker('background').start();
    await outlinesStored(cluster).finally(() => background.stop());
    await restart('client-api');
    const work = (reader: Client) =>
      replica.workOf(async () => {
        expect(await reader.via(replica).get('/notifications', { only: 'highlight' })).toEqual({ notifications: [] });
      });
    const [few, many] = [await work(readers[0]), await work(readers[1])];
    expect(many.queries).toBeLessThanOrEqual(few.queries);
    // The reader's invite and join, which any first request reads.
    expect(many.rows - few.rows).toBeLessThanOrEqual(2 * 27);

    const reader = readers[1];
    const [roomId] = (await reader.get('/joined_rooms')).joined_rooms;
    const content = { membership: 'join', a: { depth: 1 }, displayname: 'Quokka' };
    await reader.put(path`/rooms/${roomId}/state/m.room.member/${reader.userId}`, content);
    const eventId = await sender.say(roomId, 'Is Quokka here?');
    await cluster
      .worker('background')
      .start()
      .then((worker) => outlinesStored(cluster).finally(() => worker.stop()));
    const { notifications } = await reader.via(replica).get('/notifications', { only: 'highlight' });
    expect(notifications.map(({ event }: any) => event.event_id)).toEqual([eventId]);
  });

  it('leave nothing of their text in the outlines once they are redacted', async () => {
    const { roomId } = rooms.few!;
    const eventId = await sender.send(roomId, 'm.room.message', { msgtype: 'a-secret', body: 'Hello' });
    const isStored = async () =>
      (await cluster.sql("select from outline_blocks where outlines like '%a-secret%'")).length > 0;
    await cluster.housekeeping(isStored);
    await sender.put(path`/rooms/${roomId}/redact/${eventId}/secret`, {});
    await cluster.housekeeping(async () => !(await isStored()));
    expect(
      await cluster.sql(
        'select from stale_outlines where position = (select position from events where event_id = $1)',
        [eventId],
      ),
    ).toEqual([]);
  });
}
