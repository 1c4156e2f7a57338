import type { ImportContext } from '../part.ts';
import type { Target } from '../target/target.ts';
import { Batch } from './batch.ts';
import { internUsers, storeEntryChanges } from './entry-changes.ts';
import { saveProgress } from './plan.ts';
import { scopeOf } from './source-event.ts';

/** The tables grow from nothing and have no statistics, so the planner is left only the look-ups by index. */
export const BY_INDEX = 'set local enable_seqscan = off; set local enable_mergejoin = off';

async function storeEvents(target: Target, batch: Batch): Promise<void> {
  const userNid = await internUsers(
    target,
    batch.events.map(({ sender }) => sender),
  );
  const refused = await target.insertWhatFits(
    'events',
    batch.events.map(({ sender, row }) => Object.assign(row, { sender_nid: userNid(sender) })),
  );
  const lost = new Set<number | null | undefined>();
  for (const { roomId, stream, row } of batch.events) {
    const reason = refused.get(row);
    if (reason === undefined) continue;
    lost.add(row.position);
    batch.problems.push({ kind: 'events', subject: row.event_id, reason, scope: scopeOf(roomId, stream) });
  }
  const relations = batch.relations.map(([sender, row]) => ({ ...row, sender_nid: userNid(sender) }));
  await target.insert(
    'relations',
    relations.filter(({ position }) => !lost.has(position)),
  );
  await target.insert(
    'search_index',
    batch.words.filter(({ position }) => !lost.has(position)),
  );
}

/** For the tables whose rows may be left from an earlier copy of the room. */
async function insertNew(target: Target, table: string, rows: readonly object[]): Promise<void> {
  if (rows.length === 0) return;
  const query = `insert into ${table} select * from json_populate_recordset(null::${table}, $1) on conflict do nothing`;
  await target.rows(query, [JSON.stringify(rows)]);
}

async function store({ target, problems }: ImportContext, batch: Batch): Promise<void> {
  // A crash of PostgreSQL may lose the last batches, together with the record that they were copied.
  await target.client.query(`${BY_INDEX}; set local synchronous_commit = off`);
  await storeEvents(target, batch);
  await storeEntryChanges(target, batch.entries);
  await insertNew(target, 'state_snapshots', batch.snapshots);
  await insertNew(target, 'stripped_state', batch.strippedStates);
  await insertNew(target, 'early_redactions', batch.earlyRedactions);
  await target.insert('gaps', batch.gaps);
  await target.insert('holes', batch.backwardExtremities);
  await target.insert('gap_spans', batch.spans);
  for (const { room_nid: room, below } of batch.checked) {
    await target.rows(
      `update events set standing = 'outlier' where room_nid = $1 and position is null and standing = 'unchecked' and nid + 0 < $2`,
      [room, below],
    );
  }
  await target.rows(
    `update rooms r set position = h.position, state_position = h.state_position, federates = h.federates,
       join_rule_is_public = h.join_rule_is_public, world_readable = h.world_readable, extremities = h.extremities
     from json_populate_recordset(null::rooms, $1) h where r.nid = h.nid`,
    [JSON.stringify([...batch.heads.values()])],
  );
  for (const problem of batch.problems) await problems.add(problem);
  await saveProgress(target, [...batch.progress.values()]);
}

/** Stores one batch while the next is being filled. */
export class BatchWriter implements AsyncDisposable {
  batch = new Batch();
  private storing: Promise<void> = Promise.resolve();

  constructor(private readonly context: ImportContext) {}

  /** To be called where the batch's `progress` says all that it holds. */
  async storeIfFull(): Promise<void> {
    if (this.batch.isFull) await this.begin();
  }

  /** Resolves once everything is stored. */
  async flush(): Promise<void> {
    await this.begin();
    await this.idle();
  }

  /** Resolves once the connection is free for other queries. */
  idle(): Promise<void> {
    return this.storing;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.storing.catch(() => undefined);
  }

  private async begin(): Promise<void> {
    await this.storing;
    const { batch, context } = this;
    this.batch = new Batch();
    this.storing = context.target.transaction(() => store(context, batch));
    // The next to wait for it gets the error.
    this.storing.catch(() => undefined);
  }
}
