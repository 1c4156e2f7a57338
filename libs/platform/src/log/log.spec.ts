import { randomUUID } from 'node:crypto';
import { sql } from 'kysely';
import { platformFunctions } from '../all-functions.ts';
import { withDatabase } from '../database/database.ts';
import { migrate } from '../database/migrate.ts';
import { DatabaseUnavailableError } from '../database/pool.ts';
import { leasesMigration, logGapsMigration, logLifeMigration, logMigration } from '../migrations/index.ts';
import { LogNode, NOTE, notesMigration, STORED_NOTE, WRITE_NOTE } from '../testing/log-node.ts';
import { Stores, until } from '../testing/stores.ts';
import { entry } from './entry.ts';
import { LOG_RESUME } from './functions.ts';
import { installFunctions } from './install-functions.ts';
import { topicOf } from './interests.ts';
import { trimLog } from './log-store.ts';

const stores = new Stores({ withPostgres: true });

const run = (text: string) => withDatabase(stores.settings(), (db) => db.rows(sql.raw<any>(text)));
const range = (length: number) => Array.from({ length }, (_, n) => n);

const migrations = [
  logMigration,
  leasesMigration,
  logGapsMigration,
  logLifeMigration,
  notesMigration,
  installFunctions([...platformFunctions, WRITE_NOTE]),
];

beforeAll(() => withDatabase(stores.settings(), (db) => migrate(db, migrations)));
beforeEach(() => run('truncate log, notes, log_gaps, log_life; insert into log_life (began_at) values (0)'));

/** Processes that hear each other on Redis, once it carries their entries. */
async function connected(count: number): Promise<LogNode[]> {
  const deployment = randomUUID();
  const nodes = await Promise.all(range(count).map(() => new LogNode(stores, deployment).start()));
  await listening(nodes);
  return nodes;
}

async function listening(nodes: LogNode[]): Promise<void> {
  await until('the followers to read the stream', async () => {
    if (!nodes.every(({ stream }) => stream.isUp)) return false;
    return (await nodes[0]!.around.redis.shared.info('clients')).includes(`\nblocked_clients:${nodes.length}\r`);
  });
}

/** A process to which Redis brings nothing. */
const deaf = () => new LogNode(stores, randomUUID()).start();

const filled = (node: LogNode) => node.around.metric('log_filled_entries_total');

describe('appending', () => {
  it('gives racing writers one order with no gap, which every reader sees grow from its end', async () => {
    const nodes = await connected(4);
    const state = { writing: true, looks: 0 };
    const watching = (async () => {
      for (; state.writing; state.looks++) {
        const { gaps } = await nodes[0]!.db.row(
          sql<any>`select coalesce(max(position), 0) - count(*) as gaps from log`,
        );
        expect(gaps).toBe(0);
      }
    })();
    const senders = nodes.flatMap((node, n) =>
      range(4).map((s) => ({ node, texts: range(40).map((m) => `${n}.${s}.${m}`) })),
    );
    const answered = new Map<number, string>();
    await Promise.all(
      senders.map(async ({ node, texts }) => {
        for (const text of texts) {
          const result = await node.write(text);
          if (result.committed) answered.set(result.last, text);
        }
      }),
    );
    state.writing = false;
    await watching;
    const order = range(640).map((n) => answered.get(n + 1));
    expect((await run('select text from notes order by position')).map(({ text }) => text)).toEqual(order);
    for (const node of nodes) {
      await node.barrier.pass();
      expect(node.seen).toEqual(order);
    }
    expect(state.looks).toBeGreaterThan(1);
  });

  it('commits what is waiting together, and gives a write of several entries a run of positions', async () => {
    const node = await deaf();
    const pair = node.writer.write(
      { ...WRITE_NOTE, entries: () => [entry(NOTE, 'a'), entry(NOTE, 'b')] },
      { text: 'a' },
    );
    expect(await Promise.all([pair, node.write('c')])).toEqual([2, 3].map((last) => ({ committed: true, last })));
    expect(await run('select count(distinct xmin::text) as commits from log')).toEqual([{ commits: 1 }]);
    expect(node.seen).toEqual(['a', 'b', 'c']);
  });

  it('lets neither a refusal nor a failure touch the rest of its batch, or leave a gap', async () => {
    const node = await deaf();
    const texts = ['a', 'refuse', 'b', 'fail', 'c', 'with \0', 'd'];
    const outcomes = await Promise.all(texts.map((text) => node.write(text).catch((error: unknown) => String(error))));
    expect(outcomes).toEqual([
      { committed: true, last: 1 },
      { committed: false, refusal: 'refused' },
      { committed: true, last: 2 },
      expect.stringContaining('check constraint'),
      { committed: true, last: 3 },
      expect.stringContaining('Unicode'),
      { committed: true, last: 4 },
    ]);
    expect(node.seen).toEqual(['a', 'b', 'c', 'd']);
    expect(await run(`select string_agg(text, '' order by position) as all from notes`)).toEqual([{ all: 'abcd' }]);
  });
});

describe('following', () => {
  it('gets entries from Redis, also after it was emptied', async () => {
    const [writer, reader] = (await connected(2)) as [LogNode, LogNode];
    for (const text of ['before', 'after']) {
      await writer.write(text);
      await until(text, () => reader.seen.includes(text));
      await writer.around.redis.shared.flushall();
    }
    expect([reader.seen, await filled(reader)]).toEqual([['before', 'after'], 0]);
  });

  it('hears all of a flood that throttles its reads, though nobody asks for a position', async () => {
    const [writer, reader] = (await connected(2)) as [LogNode, LogNode];
    const texts = range(400).map(String);
    for (const text of texts) await writer.write(text);
    await until('the last', () => reader.seen.length >= texts.length);
    expect([reader.seen, await filled(reader)]).toEqual([texts, 0]);
  });

  it('reads a missing entry from Postgres, with the data that is kept outside the log', async () => {
    const [writer, reader] = (await connected(2)) as [LogNode, LogNode];
    const unheard = await deaf();
    await Promise.all([unheard.write('a'), unheard.write('b', STORED_NOTE)]);
    expect(await run('select data from log order by position')).toEqual([{ data: '"a"' }, { data: null }]);
    await writer.write('c');
    await until('the missing entry', () => reader.seen.length === 3);
    expect(reader.seen).toEqual(['a', 'b', 'c']);
    expect(await filled(reader)).toBeGreaterThanOrEqual(2);
  });

  it('orders what arrives out of order, and applies a repeat once', async () => {
    const { follower, seen } = await deaf();
    follower.offer([3, 1, 3, 2, 1, 4].map((position) => ({ position, kind: NOTE.name, data: `${position}` })));
    expect(seen).toEqual(['1', '2', '3', '4']);
  });

  it('finds an entry that was never published, with no request to prompt it', async () => {
    const [reader, writer] = [await deaf(), await deaf()];
    reader.barrier.start();
    await writer.write('a');
    await until('the poll', () => reader.seen.length > 0);
    expect(reader.seen).toEqual(['a']);
  });

  it('goes on without Redis, and returns to it', async () => {
    const [writer, reader] = (await connected(2)) as [LogNode, LogNode];
    await stores.withoutRedis(async () => {
      await writer.write('without');
      await reader.barrier.pass();
    });
    await listening([writer, reader]);
    await writer.write('with');
    await until('the entry', () => reader.seen.length === 2);
    expect([reader.seen, await filled(reader)]).toEqual([['without', 'with'], 1]);
  });

  it('resets a subscriber that throws, and keeps the others going', async () => {
    const node = await deaf();
    let resets = 0;
    node.follower.subscribe(NOTE, { apply: (text) => JSON.parse(text), reset: () => resets++ });
    await node.writeAll('not JSON', '1');
    expect([resets, node.seen]).toEqual([1, ['not JSON', '1']]);
    expect(node.around.complaints).toEqual([expect.stringContaining('A subscriber failed')]);
  });
});

describe('idle', () => {
  /** A reader that has begun an idle period, and has heard all there is. */
  async function idle() {
    const [writer, reader] = (await connected(2)) as [LogNode, LogNode];
    const { redis } = writer.around;
    reader.follower.allowIdling();
    reader.follower.interests.add(topicOf('mine'));
    const idlePeriods = () => reader.around.metric('log_dozes_total');
    const lull = async () => {
      const before = await idlePeriods();
      await until('an idle period', async () => {
        await writer.write('other');
        await until('the entry', () => reader.follower.position === writer.follower.position);
        // What the reader sends next is either a plain read or its enrolment.
        await listening([writer, reader]);
        return (await idlePeriods()) > before;
      });
      reader.seen.length = 0;
    };
    await lull();
    // On the writer's connection, so it follows each publication.
    const enrolment = () => redis.shared.zrange(redis.key('dozers'), '0', '-1');
    const untilHeard = async (count: number) => {
      await until('the entries', () => reader.seen.length === count);
      expect(await redis.shared.keys(redis.key('*:bell'))).toEqual([]);
    };
    return { writer, reader, lull, enrolment, untilHeard };
  }

  const crowd = range(257).join(' ');

  it.each([
    ['one of its interests', 'some mine', NOTE],
    ['a kind that names nobody', 'other', STORED_NOTE],
    ['a commit that names a crowd', crowd, NOTE],
  ])('is not woken for others, and is for %s', async (_, text, kind) => {
    const { writer, reader, enrolment, untilHeard } = await idle();
    await writer.writeAll('a', 'b');
    expect([await enrolment(), reader.seen]).toEqual([[expect.any(String)], []]);
    await writer.write(text, kind);
    expect(await enrolment()).toEqual([]);
    await untilHeard(3);
    expect([reader.seen, await filled(reader)]).toEqual([['a', 'b', text], 0]);
  });

  it('is woken when 64 entries are waiting', async () => {
    const { writer, enrolment, untilHeard } = await idle();
    await writer.writeAll(...Array<string>(63).fill('other'));
    expect(await enrolment()).toHaveLength(1);
    await writer.write('other');
    expect(await enrolment()).toEqual([]);
    await untilHeard(64);
  });

  it('wakes for a new interest, and is woken for it until it has been removed as often as added', async () => {
    const { writer, reader, lull, enrolment, untilHeard } = await idle();
    const { interests } = reader.follower;
    await writer.write('new');
    for (const name of ['new', 'new']) interests.add(topicOf(name));
    expect(await reader.around.redis.shared.zcard(reader.around.redis.key('dozers'))).toBe(0);
    await untilHeard(1);
    for (const enrolled of [0, 1]) {
      interests.remove(topicOf('new'));
      await lull();
      await writer.write('new');
      expect(await enrolment()).toHaveLength(enrolled);
    }
  });

  it('catches up for a request, also when Redis has forgotten it', async () => {
    const { writer, reader } = await idle();
    await writer.around.redis.shared.flushall();
    await writer.writeAll('other', 'mine');
    await reader.barrier.pass();
    expect(reader.seen).toEqual(['other', 'mine']);
  });

  it('stays awake while one commit in four concerns it', async () => {
    const [writer, reader] = (await connected(2)) as [LogNode, LogNode];
    reader.follower.allowIdling();
    reader.follower.interests.add(topicOf('mine'));
    for (const n of range(80)) {
      await writer.write(n % 4 === 0 ? 'mine' : 'other');
      await until('the entry', () => reader.seen.length > n);
    }
    expect(await reader.around.metric('log_dozes_total')).toBe(0);
  });
});

describe('the barrier', () => {
  it('opens once everything before it has been applied, however far behind the process was', async () => {
    const [reader, writer] = [await deaf(), await deaf()];
    const texts = range(2500).map(String);
    await writer.writeAll(...texts);
    await reader.barrier.pass();
    expect(reader.seen).toEqual(texts);
  });

  it('serves all who wait with one query, but never with one that was sent before they came', async () => {
    const [reader, writer] = [await deaf(), await deaf()];
    const before = reader.store.headQueries;
    const held = reader.store.holdNextHead();
    const early = range(50).map(() => reader.barrier.pass());
    const release = await held;
    await writer.write('a');
    const late = range(50).map(() => reader.barrier.pass().then(() => reader.seen.join()));
    release();
    await Promise.all(early);
    expect(await Promise.all(late)).toEqual(Array(50).fill('a'));
    expect(reader.store.headQueries - before).toBe(2);
  });

  it('reports no outage when the process closes its pool under a look at the head', async () => {
    const node = await deaf();
    const refused = expect(node.barrier.pass()).rejects.toThrow();
    node.barrier.stop();
    await node.store.db.close();
    await refused;
    expect(node.around.complaints).toEqual([]);
  });

  it('fails while Postgres is away, and afterwards trusts nothing that it had, since entries may be lost', async () => {
    const node = await deaf();
    await node.write('lost');
    await stores.postgres!.stop();
    try {
      await expect(node.barrier.pass()).rejects.toThrow(DatabaseUnavailableError);
      await expect(node.write('refused')).rejects.toThrow(DatabaseUnavailableError);
      expect(node.barrier.isHealthy).toBe(false);
    } finally {
      await stores.startPostgres();
    }
    // As after a failover to a standby that lagged, where others have written on.
    await run('truncate log, notes');
    await (await deaf()).writeAll('a', 'b');
    await node.barrier.pass();
    await node.write('c');
    expect([node.seen, node.barrier.isHealthy]).toEqual([['lost', '(reset)', 'c'], true]);
  });
});

describe('a database that may have been rewound', () => {
  const restart = async () => {
    await stores.postgres!.stop();
    await stores.startPostgres();
  };
  const rewind = (to: number) =>
    run(`delete from log where position > ${to}; delete from notes where position > ${to}`);
  /** As recovery does, on a promoted standby or a restored copy. */
  const recover = (to: number) => rewind(to).then(() => run('truncate log_life'));
  const lastLoss = async () => (await run('select position from log_last_loss'))[0].position;

  it('leaps once after a restart, however many processes notice, and counts nothing as lost', async () => {
    const nodes = [await deaf(), await deaf(), await deaf()];
    await nodes[0]!.writeAll('a', 'b');
    await restart();
    await Promise.all(
      nodes.map(({ barrier }) =>
        until('Postgres', () =>
          barrier.pass().then(
            () => true,
            () => false,
          ),
        ),
      ),
    );
    const gaps = await run('select * from log_gaps');
    expect(gaps).toEqual([{ after: 2, resumes_at: expect.any(Number), has_lost: false }]);
    const resumesAt = gaps[0].resumes_at;
    for (const { follower, store } of nodes) {
      expect(follower.position).toBe(resumesAt);
      const forks = [2, 3, resumesAt - 1, resumesAt].map((position) => store.gaps.forkOf(position));
      expect(forks).toEqual([undefined, 2, 2, undefined]);
    }
  });

  it('leaps when the log has gone backwards under a running Postgres', async () => {
    const node = await deaf();
    await node.writeAll('a', 'b');
    await rewind(1);
    await node.barrier.pass();
    await node.write('c');
    expect(node.seen).toEqual(['a', 'b', '(reset)', 'c']);
    expect([node.store.gaps.forkOf(2), await lastLoss()]).toEqual([1, node.positions[2]! - 1]);
  });

  it('gives out no position of an earlier restore from the same backup', async () => {
    await (await deaf()).write('kept');
    const given: number[] = [];
    while (given.length < 3) {
      await recover(1);
      await run('truncate log_gaps');
      const node = await deaf();
      expect(given.map((position) => node.store.gaps.forkOf(position))).toEqual(given.map(() => 1));
      await node.write('a');
      given.push(...node.positions);
    }
  });

  it('leaps forwards also when the clock is behind the log', async () => {
    await run(`insert into log values (70000000000000, 'other'); truncate log_life`);
    expect(await (await deaf()).write('a')).toEqual({ committed: true, last: 70_000_001_000_001 });
  });

  it('refuses a write that was decided before, whether or not the leap has been made', async () => {
    const node = await deaf();
    await node.write('lost');
    await recover(0);
    await expect(node.write('too early')).rejects.toThrow(DatabaseUnavailableError);
    await deaf();
    await expect(node.write('still too early')).rejects.toThrow(DatabaseUnavailableError);
    await node.barrier.pass();
    await node.write('a');
    expect(await run('select text from notes')).toEqual([{ text: 'a' }]);
  });

  it('learns of the loss from a process that notices late, and tells the others', async () => {
    const witness = await deaf();
    await witness.writeAll('kept', 'lost');
    await recover(1);
    const newcomer = await deaf();
    const resumedAt = newcomer.follower.position;
    expect(await lastLoss()).toBe(0);
    await witness.barrier.pass();
    await newcomer.barrier.pass();
    expect([await lastLoss(), newcomer.seen]).toEqual([resumedAt, ['(reset)']]);
  });

  it('learns of the loss from Redis when no process that saw it is left', async () => {
    const deployment = randomUUID();
    const old = await new LogNode(stores, deployment).start();
    await listening([old]);
    await old.writeAll('kept', 'lost');
    await until('the entries to be published', async () => (await old.stream.newest()) === 2);
    old.follower.stop();
    await old.stream.empty();
    await recover(1);
    await new LogNode(stores, deployment).start();
    await until('the loss to be known', async () => (await lastLoss()) > 0);
  });

  it.each([
    ['leaps at the upgrade', '', 1],
    ['does not leap under the previous release', `insert into leases values ('a', 'b', now() + interval '1 h')`, 0],
  ])('%s', async (_, setting, leaps) => {
    const name = `upgrade_${leaps}`;
    await run(`create database ${name}`);
    const settings = stores.settings();
    const url = settings.database_url!.replace('/postgres?', `/${name}?`);
    await withDatabase({ ...settings, database_url: url }, async (db) => {
      await migrate(db, migrations.slice(0, migrations.indexOf(logLifeMigration)));
      await sql.raw(`insert into log values (1, 'other'); ${setting}`).execute(db.builder);
      await migrate(db, migrations);
      await db.rows(sql`select ${LOG_RESUME.id}(0)`);
      expect(await db.rows(sql`select from log_gaps where after = 1`)).toHaveLength(leaps);
    });
  });
});

describe('trimming', () => {
  const bounds = async () => (await run('select min(position), max(position), count(*) from log'))[0];

  it('keeps the newest entries, over several batches, and always the head', async () => {
    await run(`insert into log select n, 'other' from generate_series(1, 25000) n`);
    const node = await deaf();
    await trimLog(node.db, 30_000);
    expect(await bounds()).toEqual({ min: 1, max: 25_000, count: 25_000 });
    await trimLog(node.db, 100);
    expect(await bounds()).toEqual({ min: 24_901, max: 25_000, count: 100 });
    await trimLog(node.db, 0);
    expect(await node.write('a')).toEqual({ committed: true, last: 25_001 });
  });

  it('counts entries, not the positions that the log has leapt over', async () => {
    await run(`insert into log select n, 'other' from generate_series(1, 10) n; select log_begin_life(false)`);
    await trimLog((await deaf()).db, 5);
    expect(await bounds()).toMatchObject({ min: 7, count: 5 });
  });

  it('resets a follower that needed what is gone, and still holds back a request that came meanwhile', async () => {
    const [reader, writer] = [await deaf(), await deaf()];
    await writer.writeAll('a', 'b', 'c');
    await trimLog(writer.db, 1);
    const held = reader.store.holdNextHead();
    const first = reader.follower.reach(3);
    const release = await held;
    await writer.write('d');
    const second = reader.follower.reach(4);
    release();
    await Promise.all([first, second]);
    expect(reader.seen).toEqual(['(reset)', 'd']);
  });

  it('resets a follower when the data of an entry is gone', async () => {
    const [reader, writer] = [await deaf(), await deaf()];
    await writer.write('a', STORED_NOTE);
    await run('delete from notes');
    await reader.barrier.pass();
    expect([reader.seen, reader.follower.position]).toEqual([['(reset)'], 1]);
  });
});
