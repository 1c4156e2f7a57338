import { randomBytes, randomUUID } from 'node:crypto';
import { ROOM_LIST } from '../room-list.ts';
import { SLIDING_SYNC } from '../user.ts';
import { roomPath, type Fixtures } from './fixtures.ts';
import { check, onColdReplica, type ColdRow, type Prepare } from './row.ts';

const UNREAD = { worker: 'sync', sizes: [1000, 10_000], unit: 'unread' } as const;
const [POLLERS, SYNCERS, ROOMS, READERS_OF_LARGE] = [200, 40, 50, 10];
const LARGE_BYTES = 60_000;
/** More than a sync's timeline holds. */
const SMALL_TAIL = 20;

/** Each reader syncs once, and gets one new message. */
function incrementalSyncs(fixtures: Fixtures, roomId: string, host: string, readers: readonly string[]): Prepare {
  const tokens = new Map<string, string>();
  return async () => {
    for (const reader of readers) tokens.set(reader, (await fixtures.sync(reader, tokens.get(reader))).next_batch);
    const eventId = await fixtures.send(host, roomId);
    return () =>
      Promise.all(
        readers.map(async (reader) => {
          const { rooms } = await fixtures.sync(reader, tokens.get(reader));
          check(rooms?.join?.[roomId]?.timeline?.events.at(-1)?.event_id === eventId, 'A sync lacked the new message');
        }),
      );
  };
}

const redaction: ColdRow = {
  ...UNREAD,
  title: `One redaction, with ${POLLERS} members polling`,
  async seed(fixtures, size) {
    const { roomId, host, readers } = await fixtures.unreadRoom(POLLERS, size);
    const tokens = new Map<string, string>();
    async function awaitEvent(reader: string): Promise<void> {
      for (let hasCome = false; !hasCome;) {
        const { next_batch: next, rooms } = await fixtures.sync(reader, tokens.get(reader), 120_000);
        tokens.set(reader, next);
        hasCome = (rooms?.join?.[roomId]?.timeline?.events.length ?? 0) > 0;
      }
    }
    const delivery =
      (send: (lastId: string) => Promise<unknown>): Prepare =>
      async () => {
        const lastId = await fixtures.send(host, roomId);
        for (const reader of readers) tokens.set(reader, (await fixtures.sync(reader, tokens.get(reader))).next_batch);
        const heard = Promise.all(readers.map(awaitEvent));
        // The action awaits it, but it may fail before that has begun.
        heard.catch(() => undefined);
        return () => Promise.all([heard, send(lastId)]);
      };
    const redact = (eventId: string): Promise<unknown> =>
      fixtures.api.call(host, 'PUT', `${roomPath(roomId)}/redact/${encodeURIComponent(eventId)}/${randomUUID()}`, {});
    return [
      { name: 'a redaction', isCold: false, prepare: delivery(redact) },
      { name: 'a message', isCold: false, prepare: delivery(() => fixtures.send(host, roomId)) },
    ];
  },
};

const incremental: ColdRow = {
  ...UNREAD,
  title: `${SYNCERS} users' incremental syncs`,
  async seed(fixtures, size) {
    const { roomId, host, readers } = await fixtures.unreadRoom(SYNCERS, size);
    const prepare = incrementalSyncs(fixtures, roomId, host, readers);
    return [...onColdReplica(prepare), { name: 'warm', isCold: false, prepare }];
  },
};

const firstSync: ColdRow = {
  ...UNREAD,
  title: `A first sync of ${ROOMS} rooms`,
  async seed(fixtures, size) {
    const reader = await fixtures.readerOfRooms(ROOMS, Math.ceil(size / ROOMS));
    async function sync(): Promise<void> {
      const rooms = Object.values((await fixtures.sync(reader)).rooms?.join ?? {});
      const unread = rooms.filter((room) => room.unread_notifications?.notification_count);
      check(unread.length === ROOMS, `A first sync held ${unread.length} unread rooms`);
    }
    return onColdReplica(() => Promise.resolve(sync));
  },
};

const firstSlidingSync: ColdRow = {
  ...UNREAD,
  title: `A first sliding sync, in ${ROOMS} rooms`,
  async seed(fixtures, size) {
    const reader = await fixtures.readerOfRooms(ROOMS, Math.ceil(size / ROOMS));
    async function sync(): Promise<void> {
      const { rooms = {} } = await fixtures.api.call<{ rooms?: object }>(reader, 'POST', SLIDING_SYNC, ROOM_LIST);
      check(Object.keys(rooms).length > 0, 'A sliding sync held no room');
    }
    return onColdReplica(() => Promise.resolve(sync));
  },
};

const largeEvents: ColdRow = {
  ...UNREAD,
  title: `${READERS_OF_LARGE} users' first syncs of one room`,
  async seed(fixtures, size) {
    async function syncsWith(body?: () => string): Promise<Prepare> {
      const { roomId, host, readers } = await fixtures.unreadRoom(READERS_OF_LARGE, size, body);
      // The responses are then alike, and only the unread history differs.
      await fixtures.sendMany(host, roomId, SMALL_TAIL);
      async function sync(reader: string): Promise<void> {
        const unread = (await fixtures.sync(reader)).rooms?.join?.[roomId]?.unread_notifications?.notification_count;
        check(Boolean(unread), 'A first sync counted nothing as unread');
      }
      return () => Promise.resolve(() => Promise.all(readers.map(sync)));
    }
    // PostgreSQL would compress a text that repeats itself.
    const large = (): string => randomBytes(LARGE_BYTES / 2).toString('hex');
    return [
      { name: `events of ${LARGE_BYTES / 1000} KB`, isCold: true, prepare: await syncsWith(large) },
      { name: 'small events', isCold: true, prepare: await syncsWith() },
    ];
  },
};

const membersSync: ColdRow = {
  title: 'An incremental sync',
  worker: 'sync',
  sizes: [300, 3000, 30_000],
  unit: 'members',
  async seed(fixtures, size, copy) {
    const [{ roomId, host }, reader] = [await fixtures.crowd(size, copy), await fixtures.user()];
    await fixtures.join(reader, roomId);
    return onColdReplica(incrementalSyncs(fixtures, roomId, host, [reader]));
  },
};

export const SYNC_ROWS = {
  redaction,
  'incremental-sync': incremental,
  'first-sync': firstSync,
  'first-sliding-sync': firstSlidingSync,
  'large-events': largeEvents,
  'members-sync': membersSync,
};
