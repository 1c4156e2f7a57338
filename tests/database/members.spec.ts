// `Members` works everything out from a room's whole history. The classes that read less must give the same answers.
import { migrations, sqlFunctions } from '@ganglion/maintenance';
import { migrate, toColumn } from '@ganglion/platform';
import { isUserId, serverNameOf, type Membership } from '@ganglion/protocol';
import { memberCountsBackfill, type Members } from '@ganglion/rooms';
import * as fc from 'fast-check';
import { OURS, replicaAt, type Replica } from './members/replica.ts';
import { WrittenRoom, type Move } from './members/written-room.ts';
import { usePostgres, type TestDatabase } from './postgres.ts';

const SERVERS = [OURS, 'other.test', '[::1]:8448'];
const USERS = Array.from('abcdefghijklmn', (name, index) => `@${name}:${SERVERS[Math.max((index % 4) - 1, 0)]}`);
const ODD = ['no user', `@nul\0:${OURS}`, `@one\u0001:${OURS}`, '@a:no server', `@${'é'.repeat(125)}:other.test`];
const KEYS = [...USERS, ...ODD];

const newDatabase = usePostgres();
let database: TestDatabase;

beforeAll(async () => {
  database = await newDatabase();
  await migrate(database.db, migrations);
  await database.client.query(
    `set synchronous_commit = off; insert into server_identity values (true, '${OURS}', 'test', 'ed25519:a', '')`,
  );
  // The members of one state delta are in the order of their numbers.
  await database.client.query('select intern_user(id) from unnest($1::text[]) as id', [KEYS.map(toColumn)]);
});

const membership = fc.constantFrom<Membership>('join', 'join', 'join', 'invite', 'leave', 'leave', 'ban', 'knock');
const move = fc.tuple(fc.constantFrom(...USERS, ...KEYS), membership);
const delta = fc
  .uniqueArray(move, { selector: ([userId]) => userId, maxLength: KEYS.length, size: 'max' })
  .map((moves) => moves.sort(([a], [b]) => KEYS.indexOf(a) - KEYS.indexOf(b)));
const step = fc.record({
  write: fc.oneof(
    { weight: 20, arbitrary: move.map((one): Move[] => [one]) },
    { weight: 4, arbitrary: delta },
    { weight: 1, arbitrary: fc.constant('purge' as const) },
  ),
  release: fc.constantFrom('this' as const, 'previous' as const),
  /** When the warm replica hears of the write, beside the questions of this step. */
  follows: fc.constantFrom('before', 'before', 'during', 'later'),
  back: fc.oneof(fc.constant(0), fc.nat(20)),
  self: fc.constantFrom(...USERS),
  candidates: fc.subarray(USERS),
});

async function answersOf(replica: Replica, roomId: string, at: number, self: string, candidates: string[]) {
  const server = serverNameOf(self)!;
  const accepts = (userId: string) => candidates.includes(userId);
  const [all, own, servers, heroes, stayed, invited, among, local, changes] = await Promise.all([
    replica.counts.of(roomId, at),
    replica.counts.of(roomId, at, server),
    replica.servers.at(roomId, at),
    replica.heroes.of([roomId], at, self),
    replica.counts.hasServerSince(roomId, server, at),
    replica.lists.withMembership(roomId, ['invite'], at),
    replica.lists.joinedAmong([roomId], at, new Set(candidates)),
    replica.local.find([roomId], at, { accepts }),
    replica.changes.within([roomId], { after: at - 3, upTo: at }),
  ]);
  return {
    counts: [all.joined, all.invited, own.joined, own.invited],
    servers: [...servers].sort(),
    heroes: heroes.get(roomId),
    invited: invited.filter(isUserId).sort(),
    among: [...among].sort(),
    changes: changes.map((each) => `${each.position} ${each.userId} ${each.membership}`).sort(),
    stayed,
    local: local.get(roomId),
  };
}

function expectedOf(members: Members, at: number, self: string, candidates: string[]) {
  const ofServer = (kind: Membership) =>
    members.withMembership(kind, at).filter((userId) => serverNameOf(userId) === serverNameOf(self));
  const { joined, invited } = members.countsAt(at);
  return {
    counts: [joined, invited, ofServer('join').length, ofServer('invite').length],
    servers: members.serversAt(at).sort(),
    heroes: members.heroesAt(at, self),
    invited: members.withMembership('invite', at).sort(),
    among: candidates.filter((userId) => members.membershipAt(userId, at) === 'join').sort(),
    changes: members
      .between(at - 3, at)
      .map((each) => `${each.position} ${each.userId} ${each.value}`)
      .sort(),
  };
}

it('answers as the whole history does, on a warm and on a cold replica', async () => {
  const { db, client } = database;
  const property = fc.property(fc.array(step, { minLength: 5, maxLength: 30, size: 'max' }), async (steps) => {
    const room = await WrittenRoom.create(client);
    const warm = replicaAt(db, 0);
    for (const [index, { write, release, follows, back, self, candidates }] of steps.entries()) {
      await (write === 'purge' ? room.purge() : room.write(write, release));
      if (follows === 'before' || write === 'purge') warm.follow(room.entries);
      const members = room.expected;
      for (const replica of index % 5 === 4 ? [warm, replicaAt(db, room.head)] : [warm]) {
        const now = replica.follower.position;
        const at = Math.max(now - back, 0);
        const answering = answersOf(replica, room.roomId, at, self, candidates);
        if (follows === 'during') replica.follow(room.entries);
        const { stayed, local, ...answers } = await answering;
        const expected = expectedOf(members, at, self, candidates);
        expect(answers).toEqual(expected);
        const ours = expected.among.filter((userId) => serverNameOf(userId) === OURS);
        expect(ours.length > 0 ? ours : [undefined]).toContain(local);
        const stayedTo = (end: number) =>
          Array.from({ length: end - at + 1 }, (_, n) => at + n).every((p) =>
            members.hasServerAt(serverNameOf(self)!, p),
          );
        // Postgres may be ahead of the follower.
        expect([stayedTo(now), stayedTo(room.head)]).toContain(stayed);
      }
    }
  });
  await fc.assert(property, { numRuns: Number(process.env['MEMBER_RUNS'] ?? 10) });
});

const crowd = (count: number, name: string): Move[] =>
  Array.from({ length: count }, (_, n) => [`@${name}${n}:${OURS}`, 'join']);

async function storedCount({ nid }: WrittenRoom): Promise<number | null> {
  const count = `select max(joined) as joined from member_counts where room_nid = $1 and server_name = ''`;
  return (await database.client.query(count, [nid])).rows[0].joined;
}

it("leaves a large state delta to be counted outside the log's lock, and searches all its members", async () => {
  const room = await WrittenRoom.create(database.client);
  await room.write(crowd(100, 'few'), 'this');
  expect(await storedCount(room)).toBe(100);
  await room.write(crowd(101, 'many'), 'this');
  expect(await storedCount(room)).toBe(100);
  const { counts, local } = replicaAt(database.db, room.head);
  expect((await counts.of(room.roomId)).joined).toBe(201);
  const last = `@many9:${OURS}`;
  const found = await local.find([room.roomId], room.head, { accepts: (userId) => userId === last });
  expect(found.get(room.roomId)).toBe(last);
});

it('counts the rooms of an older database in batches', async () => {
  const rooms = [await WrittenRoom.create(database.client), await WrittenRoom.create(database.client)];
  for (const room of rooms) for (const one of crowd(25, 'old')) await room.write([one], 'previous');
  const batches: { cursor: string | null; count: number }[] = [];
  for (let cursor: string | null = `${rooms[0]!.nid} 0`; cursor !== null; cursor = batches.at(-1)!.cursor) {
    batches.push((await database.client.query(memberCountsBackfill.sql, [cursor, 20])).rows[0]);
  }
  expect(batches.map(({ count }) => count)).toEqual([20, 20, 10]);
  for (const room of rooms) expect(await storedCount(room)).toBe(25);
});

it('follows joins and leaves without a query', async () => {
  const room = await WrittenRoom.create(database.client);
  await room.write(crowd(10, 'first'), 'this');
  const { follow, follower, counts, heroes, servers, changes } = replicaAt(database.db, room.head);
  const ask = async (at = follower.position) => [
    (await counts.of(room.roomId, at)).joined,
    (await heroes.of([room.roomId], at, '')).get(room.roomId)!.length,
    (await servers.at(room.roomId, at)).size,
    (await changes.within([room.roomId], { after: 1, upTo: at })).length,
  ];
  expect(await ask()).toEqual([10, 5, 1, 0]);
  await room.write([['@new:other.test', 'join']], 'this');
  await room.write([['@new:other.test', 'leave']], 'this');
  follow(room.entries);
  // With the room gone from Postgres, only memory can answer.
  await database.client.query('delete from memberships where room_nid = $1', [room.nid]);
  expect([await ask(2), await ask(3)]).toEqual([
    [11, 5, 2, 1],
    [10, 5, 1, 2],
  ]);
});

test('a state delta reads a few rows for each member that it changes, whatever the size of the room', async () => {
  // The planner knows least of tables that have not been analysed.
  const { db, client } = await newDatabase();
  await migrate(db, migrations);
  const { nid } = await WrittenRoom.create(client);
  const change = sqlFunctions.find(({ name }) => name === 'change_state_entries')!.installedName;
  const userIds = Array.from({ length: 2000 }, (_, n) => `@many${n}:other.test`);
  await client.query(`
    insert into events (event_id, standing, room_nid, sender_nid, type, origin_server_ts, written_at, has_url, is_state, json)
    values ('$any', 'outlier', ${nid}, 1, 'm.room.member', 0, 0, false, true, '{}')`);
  const rowsRead = async (): Promise<number> => {
    const { rows } = await client.query(`
      select sum(pg_stat_get_xact_tuples_returned(indexrelid))::integer as count
      from pg_index where indrelid in ('memberships'::regclass, 'room_state'::regclass)`);
    return rows[0].count;
  };
  // As in `log_append`.
  await client.query(
    'begin; set local enable_seqscan = off; set local jit = off; set local plan_cache_mode = force_generic_plan',
  );
  try {
    const before = await rowsRead();
    for (const [index, membership] of ['join', 'ban'].entries()) {
      const entries = userIds.map((stateKey) => ({ type: 'm.room.member', stateKey, membership, eventId: '$any' }));
      await client.query(`select ${change}($1, $2, $3)`, [nid, index + 1, JSON.stringify(entries)]);
    }
    expect((await rowsRead()) - before).toBeLessThan(10 * userIds.length);
    const current = 'select membership from memberships where room_nid = $1 and is_current';
    expect((await client.query(current, [nid])).rows).toEqual(userIds.map(() => ({ membership: 'ban' })));
  } finally {
    await client.query('rollback');
  }
});
