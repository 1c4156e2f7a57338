import { query, type Client } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import { ColdReplica, expectLevel } from '../../harness/cold-replica.ts';
import { relatesTo } from '../../harness/rooms.ts';
import { copyEvents } from './copies.ts';

interface Searcher {
  user: Client;
  term: string;
  /** The IDs of the copied messages, newest first. */
  ids: string[];
}

async function search({ user, term }: Searcher, order: string, offset = 0) {
  const body = { search_categories: { room_events: { search_term: term, order_by: order, filter: { limit: 10 } } } };
  const batch = offset === 0 ? undefined : `s${10 ** 14}_${offset}`;
  const { count, results } = (await user.post(`/search${query({ next_batch: batch })}`, body)).search_categories
    .room_events;
  return { count, ids: results.map(({ result }: any) => result.event_id) };
}

export function searchSuite(cluster: Cluster): void {
  let [few, many] = [] as unknown as [Searcher, Searcher];

  async function searcher(term: string, hits: number): Promise<Searcher> {
    const user = await cluster.user();
    const roomId = await user.createRoom();
    const message = await user.say(roomId, term);
    const edit = await user.say(roomId, '*', {
      'm.new_content': { msgtype: 'm.text', body: term },
      ...relatesTo(message, 'm.replace'),
    });
    // Every fifth copy replaces the one before it.
    await copyEvents(cluster, [message, message, message, message, edit], hits, {
      prefix: `$${term}`,
      parent: `$${term}%2$s`,
    });
    const ids = Array.from({ length: hits }, (_, n) => hits - n).flatMap((n) => (n % 5 === 0 ? [] : `$${term}${n}`));
    return { user, term, ids };
  }

  beforeAll(async () => {
    [few, many] = [await searcher('quince', 990), await searcher('medlar', 9900)];
    // A search indexes whatever is missing.
    await search(few, 'recent');
    await cluster.sql('analyze');
  });

  it('costs a first page the same for ten times the hits, in either order', async () => {
    await using cold = await ColdReplica.start(cluster, 'client-api');
    for (const order of ['recent', 'rank']) {
      const workOf = (each: Searcher) =>
        cold.workOf(async () => {
          expect((await search({ ...each, user: each.user.via(cold) }, order)).ids).toEqual(each.ids.slice(0, 10));
        });
      expectLevel(await workOf(few), await workOf(many));
    }
  });

  it('counts a few hits exactly, and pages on past the first thousand', async () => {
    expect((await search(few, 'recent')).count).toBe(few.ids.length + 1);
    for (const [order, offset] of [
      ['recent', 790],
      ['recent', 795],
      ['rank', 795],
    ] as const)
      expect((await search(many, order, offset)).ids).toEqual(many.ids.slice(offset, offset + 10));
  });

  it("finds a user's old hit behind thousands that are in other rooms", async () => {
    const user = await cluster.user();
    const own = await user.say(await user.createRoom(), 'sloe');
    await searcher('sloe', 3100);
    expect(await search({ user, term: 'sloe', ids: [] }, 'recent')).toEqual({ count: 1, ids: [own] });
  });
}
