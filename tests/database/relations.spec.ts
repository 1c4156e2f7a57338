// `RelationStore` reads tables that triggers derive. It must answer as if it went through all of a room's relations.
import { migrations } from '@ganglion/maintenance';
import { BackgroundMigrations, migrate } from '@ganglion/platform';
import { RelationStore, threadsBackfill, type Reader, type StoredEvent } from '@ganglion/rooms';
import * as fc from 'fast-check';
import { usePostgres, type TestDatabase } from './postgres.ts';

const SENDERS = ['@a:x', '@b:x', '@c:x'];
const SIZE = 24;

interface Stored {
  position: number;
  id: string;
  sender: string;
  roomId: string;
  parent?: string;
  relType: string;
}

const STORE = `
  with given as (
    select * from json_to_recordset($1)
      as given(position bigint, id text, sender text, "roomId" text, parent text, "relType" text)
    cross join lateral (select nid as room_nid from rooms where room_id = "roomId") r
  ), stored as (
    insert into events (
      position, room_nid, sender_nid, origin_server_ts, written_at, standing, has_url, is_state, event_id, type, json
    )
    select position, room_nid, intern_user(sender), position, 0, 'accepted', false, false, id, 'm', '{}' from given
  )
  insert into relations (position, room_nid, sender_nid, is_edit, parent_id, rel_type, type)
  select position, room_nid, intern_user(sender), "relType" = 'm.replace', parent, "relType", 'm' from given
  where parent is not null
`;

const newDatabase = usePostgres();
let database: TestDatabase;

beforeAll(async () => {
  database = await newDatabase();
  await migrate(database.db, migrations);
  await database.client.query(`
    set synchronous_commit = off;
    insert into rooms (room_id, version, position, state_position, extremities, published)
    values ('!r', '11', 0, 0, '{}', false), ('!other', '11', 0, 0, '{}', false);
    select intern_user(id) from unnest(array['${SENDERS.join("', '")}']) as id
  `);
});

const number = fc.integer({ min: 1, max: SIZE });
const history = fc.record({
  events: fc.array(
    fc.record({
      sender: fc.constantFrom(...SENDERS),
      roomId: fc.oneof({ weight: 12, arbitrary: fc.constant('!r') }, fc.constant('!other')),
      relType: fc.constantFrom('m.thread', 'm.thread', 'm.thread', 'm.annotation', 'm.replace', 'm.reference'),
      parent: fc.oneof(fc.integer({ min: 1, max: 4 }), number),
      /** Those of one batch are stored together, so some come before their parents. */
      batch: fc.nat(5),
      isRedacted: fc.constantFrom(false, false, false, false, true),
    }),
    { minLength: SIZE, maxLength: SIZE },
  ),
  /** The batches before this one were stored when the triggers did not exist. */
  upgradeAt: fc.nat(6),
  unseen: fc.oneof(fc.constant([]), fc.uniqueArray(number, { maxLength: 8 })),
  ignored: fc.subarray(SENDERS.slice(1), { maxLength: 1 }),
  limit: fc.integer({ min: 1, max: 4 }),
  bound: number,
  flag: fc.boolean(),
});

async function backfill(): Promise<void> {
  for (let cursor: string | null | undefined; cursor !== null;) {
    ({ cursor } = (await database.client.query(threadsBackfill.sql, [cursor, 5])).rows[0]);
  }
}

it('gives threads, summaries and descendants as a walk through all relations does, also before the backfill', async () => {
  const { db, client } = database;
  const stores = [new RelationStore(db, new BackgroundMigrations(db, migrations)), new RelationStore(db)];
  expect(await new BackgroundMigrations(db, migrations).isFinished(threadsBackfill)).toBe(true);

  const property = fc.property(history, async ({ events, upgradeAt, unseen, ignored, limit, bound, flag }) => {
    await client.query('delete from relations; delete from events');
    expect((await client.query('select from threads union all select from indirect_relations')).rowCount).toBe(0);
    const all = events.map((event, n) => ({
      ...event,
      position: n + 1,
      id: `$${n + 1}`,
      parent: event.parent <= n ? `$${event.parent}` : undefined,
    }));
    for (let batch = 0; batch <= 6; batch++) {
      if (batch === upgradeAt) await client.query('delete from threads; delete from indirect_relations');
      await client.query(STORE, [JSON.stringify(all.filter((event) => event.batch === batch))]);
      const redacted = all.filter((event) => event.batch === batch - 1 && event.isRedacted);
      await client.query('delete from relations where position = any($1)', [redacted.map((event) => event.position)]);
    }
    if (upgradeAt > 0) await backfill();

    const seen = all.filter(({ position }) => !unseen.includes(position));
    const userId = SENDERS[0]!;
    const reader: Reader = {
      userId,
      ignored,
      visible: () => seen.map(({ position: at }) => ({ after: at - 1, upTo: at })),
    };
    const isShown = (event: Stored) => !unseen.includes(event.position) && !ignored.includes(event.sender);
    const childrenOf = (parent: Stored, relType?: string): Stored[] =>
      all.filter(
        (each) =>
          each.parent === parent.id &&
          !each.isRedacted &&
          each.roomId === parent.roomId &&
          each.relType === (relType ?? each.relType),
      );
    const shownOf = (parent: Stored, relType: string) => childrenOf(parent, relType).filter(isShown);
    const familyOf = (parent: Stored, depth: number, relType?: string): Stored[] =>
      depth === 0
        ? []
        : childrenOf(parent, relType).flatMap((child) => [child, ...familyOf(child, depth - 1, relType)]);
    const asParent = ({ id, roomId }: Stored) => ({ eventId: id, roomId }) as StoredEvent;
    const hasReplied = (root: Stored) => shownOf(root, 'm.thread').some(({ sender }) => sender === userId);

    const summaries = all
      .filter((parent) => all.some((each) => each.parent === parent.id && !each.isRedacted))
      .map((parent) => ({
        parentId: parent.id,
        threadCount: shownOf(parent, 'm.thread').length,
        threadLatest: shownOf(parent, 'm.thread').at(-1)?.position ?? null,
        participated: hasReplied(parent),
        edit: shownOf(parent, 'm.replace').findLast(({ sender }) => sender === parent.sender)?.position ?? null,
        references: shownOf(parent, 'm.reference').map(({ id }) => id),
      }));
    const threads = seen
      .filter((root) => root.roomId === '!r' && (!flag || root.sender === userId || hasReplied(root)))
      .map((root) => ({ root: root.position, latest: shownOf(root, 'm.thread').at(-1)?.position ?? Infinity }))
      .sort((a, b) => b.latest - a.latest);

    for (const store of stores) {
      const found = await store.aggregates(reader, all.map(asParent));
      expect(
        found.map((each) => ({ ...each, participated: !!each.participated, references: each.references ?? [] })),
      ).toEqual(summaries);
      for (const upTo of [SIZE, bound]) {
        expect(await store.threads(reader, '!r', { upTo, limit, onlyParticipated: flag })).toEqual(
          threads.filter(({ latest }) => latest <= upTo).slice(0, limit),
        );
      }
      for (const [depth, relType] of [[1], [2], [3], [3, 'm.thread']] as const) {
        const page = flag ? { after: 0, upTo: Math.max(bound, SIZE - bound) } : { after: bound >> 1, upTo: SIZE };
        const query = { depth, relType, limit, direction: flag ? 'backward' : 'forward' } as const;
        const expected = familyOf(all[0]!, depth, relType)
          .filter((each) => isShown(each) && each.position > page.after && each.position <= page.upTo)
          .map(({ position }) => position)
          .sort((a, b) => (flag ? b - a : a - b));
        expect(await store.children(reader, asParent(all[0]!), page, query)).toEqual(expected.slice(0, limit));
      }
    }
  });
  await fc.assert(property, { numRuns: 100 });
});
