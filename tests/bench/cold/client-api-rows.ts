import { until } from '../../harness/until.ts';
import { roomPath } from './fixtures.ts';
import { check, onColdReplica, type ColdRow } from './row.ts';

const MEMBERS = { worker: 'client-api', sizes: [300, 3000, 30_000], unit: 'members' } as const;
const V1 = '/_matrix/client/v1';
const PAGE = 10;
const UNREAD_IN_EACH_ROOM = 10;

interface Found {
  readonly search_categories: { room_events: { results: { result: { event_id: string } }[] } };
}

const join: ColdRow = {
  ...MEMBERS,
  title: 'A join',
  async seed(fixtures, size, copy) {
    const { roomId } = await fixtures.crowd(size, copy);
    return onColdReplica(async () => {
      const user = await fixtures.user();
      return () => fixtures.join(user, roomId);
    });
  },
};

const invited: ColdRow = {
  ...MEMBERS,
  title: '/members?membership=invite, empty',
  async seed(fixtures, size, copy) {
    const { roomId, host } = await fixtures.crowd(size, copy);
    async function list(): Promise<void> {
      const path = `${roomPath(roomId)}/members?membership=invite`;
      check(
        (await fixtures.api.call<{ chunk: unknown[] }>(host, 'GET', path)).chunk.length === 0,
        'Someone was invited',
      );
    }
    return onColdReplica(() => Promise.resolve(list));
  },
};

const search: ColdRow = {
  title: `/search, the newest ${PAGE}`,
  worker: 'client-api',
  sizes: [1000, 10_000],
  unit: 'hits',
  async seed(fixtures, size) {
    const { roomId, host } = await fixtures.unreadRoom(0, size - 1);
    const newest = await fixtures.send(host, roomId);
    const criteria = { search_term: 'message', order_by: 'recent', filter: { limit: PAGE } };
    async function find(): Promise<true> {
      const found = await fixtures.api.call<Found>(host, 'POST', '/search', {
        search_categories: { room_events: criteria },
      });
      const { results } = found.search_categories.room_events;
      check(
        results.length === Math.min(PAGE, size) && results[0]?.result.event_id === newest,
        'A search missed the newest hits',
      );
      return true;
    }
    await until('the search index', find);
    return onColdReplica(() => Promise.resolve(find));
  },
};

const highlights: ColdRow = {
  title: '/notifications?only=highlight, empty',
  worker: 'client-api',
  sizes: [50, 500],
  unit: 'rooms',
  async seed(fixtures, size) {
    const reader = await fixtures.readerOfRooms(size, UNREAD_IN_EACH_ROOM);
    async function list(): Promise<void> {
      const { notifications } = await fixtures.api.call<{ notifications: unknown[] }>(
        reader,
        'GET',
        '/notifications?only=highlight',
      );
      check(notifications.length === 0, 'There was a highlight');
    }
    return onColdReplica(() => Promise.resolve(list));
  },
};

const thread: ColdRow = {
  title: `/threads, and a thread's newest ${PAGE}`,
  worker: 'client-api',
  sizes: [1000, 10_000],
  unit: 'replies',
  async seed(fixtures, size) {
    const { roomId, host } = await fixtures.unreadRoom(0, 0);
    const root = await fixtures.thread(host, roomId, size);
    const lengthOf = async (path: string): Promise<number> =>
      (await fixtures.api.call<{ chunk: unknown[] }>(host, 'GET', `${V1}${roomPath(roomId)}${path}`)).chunk.length;
    async function open(): Promise<void> {
      check((await lengthOf('/threads')) === 1, 'The thread was not listed');
      const replies = await lengthOf(`/relations/${encodeURIComponent(root)}?recurse=true&limit=${PAGE}`);
      check(replies === Math.min(PAGE, size), 'Replies were missing');
    }
    return onColdReplica(() => Promise.resolve(open));
  },
};

export const CLIENT_API_ROWS = { 'members-join': join, 'members-invited': invited, search, highlights, thread };
