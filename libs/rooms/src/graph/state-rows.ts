import { Database, fromColumn, mapGradually, toColumn } from '@ganglion/platform';
import { stateKeyOf } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { sql, type RawBuilder } from 'kysely';
import type { StateRef } from '../writing/graph-update.ts';
import { withAuthChain } from './graph-store.ts';

/** Event IDs by `stateKeyOf`. Null takes an entry away. */
export type StateChanges = ReadonlyMap<string, string | null>;

export interface Snapshot {
  readonly id: string;
  readonly parentId: string | undefined;
  readonly changes: StateChanges;
}

interface EntryRow {
  type: string;
  state_key: string;
  event_id: string;
}

const keyOf = (row: EntryRow): string => stateKeyOf(fromColumn(row.type), fromColumn(row.state_key));
const byKey = async (rows: EntryRow[]): Promise<Map<string, string>> =>
  new Map(await mapGradually(rows, (row) => [keyOf(row), row.event_id] as const));

/** A `from` list in which `s` is each of a room's rows of `room_state` that meets the conditions. */
const rowsOf = (roomId: string, conditions: RawBuilder<unknown>): RawBuilder<unknown> => sql`
  (select * from room_state where room_nid = (select nid from rooms where room_id = ${roomId}) and ${conditions} offset 0) s
`;
const inForceAt = (at: number): RawBuilder<unknown> =>
  sql`is_member = any(array[false, true]) and replaced_at > ${at} and position + 0 <= ${at}`;

const EVENT_ID = sql.raw('(select event_id from events where nid = s.event_nid)');

/** Rooms' states as event IDs: the current state at any position, and the snapshots of states that never were that. */
@Injectable()
export class StateRows {
  constructor(private readonly db: Database) {}

  async at(roomId: string, position: number): Promise<Map<string, string>> {
    return byKey(await this.entries(roomId, inForceAt(position)));
  }

  async whole(roomId: string, { base, snapshot }: StateRef): Promise<Map<string, string>> {
    return this.withSnapshot(this.at(roomId, base), snapshot);
  }

  /** As `whole`, but of the member events it reads only these users'. A snapshot may add others. */
  async withMembers(roomId: string, { base, snapshot }: StateRef, userIds: string[]): Promise<Map<string, string>> {
    const keys = sql`
      select nid from state_keys where type = 'm.room.member' and state_key = any(${userIds.map(toColumn)}::text[])
    `;
    const rows = Promise.all([
      this.entries(roomId, sql`is_member = false and replaced_at > ${base} and position + 0 <= ${base}`),
      this.entries(
        roomId,
        sql`key_nid = any(array(${keys})) and replaced_at + 0 > ${base} and position + 0 <= ${base}`,
      ),
    ]);
    return this.withSnapshot(
      rows.then((found) => byKey(found.flat())),
      snapshot,
    );
  }

  /** What turns the state at `now` back into the state at `then`. Its cost follows the changes, not the room. */
  async undoing(roomId: string, then: number, now: number): Promise<StateChanges> {
    if (then === now) return new Map();
    // The other lane may have stored a state whose base is ahead of this reader's head.
    const [low, high] = [Math.min(then, now), Math.max(then, now)];
    const [begun, ended] = await Promise.all([
      this.entries(roomId, sql`position > ${low} and position <= ${high} and replaced_at + 0 > ${high}`),
      this.entries(roomId, sql`${inForceAt(low)} and replaced_at <= ${high}`),
    ]);
    const [gone, back] = then < now ? [begun, ended] : [ended, begun];
    return new Map([
      ...gone.map((row) => [keyOf(row), null] as const),
      ...back.map((row) => [keyOf(row), row.event_id] as const),
    ]);
  }

  /** Reads snapshots with all their parents in one query, and gives the whole of each one's changes. */
  async snapshots(ids: readonly (string | undefined)[]): Promise<(id: string | undefined) => StateChanges> {
    const wanted = [...new Set(ids)].filter((id) => id !== undefined);
    const rows =
      wanted.length === 0
        ? []
        : await this.db.rows(sql<{ id: string; parent_id: string | null; changes: string }>`
            with recursive lineage(id) as (
              select unnest(${wanted}::text[]) collate "C"
              union
              select (select parent_id from state_snapshots where id = lineage.id) from lineage where id is not null
            )
            select s.* from lineage cross join lateral (select * from state_snapshots where id = lineage.id offset 0) s
          `);
    const steps = new Map(
      rows.map((row) => [row.id, { ...row, changes: JSON.parse(row.changes) as [string, string | null][] }]),
    );
    return (id) => {
      const changes = new Map<string, string | null>();
      for (let step = steps.get(id ?? ''); step; step = steps.get(step.parent_id ?? '')) {
        for (const [key, eventId] of step.changes) if (!changes.has(key)) changes.set(key, eventId);
      }
      return changes;
    };
  }

  async addSnapshots(snapshots: readonly Snapshot[]): Promise<void> {
    if (snapshots.length === 0) return;
    await this.db.rows(sql`
      insert into state_snapshots
      select * from unnest(
        ${snapshots.map(({ id }) => id)}::text[],
        ${snapshots.map(({ parentId }) => parentId ?? null)}::text[],
        ${snapshots.map(({ changes }) => JSON.stringify([...changes]))}::text[]
      )
      on conflict do nothing
    `);
  }

  /** Those of the candidates that are in a state or its auth chain. The state is that at `at`, less and plus some. */
  async inChainOfState(
    roomId: string,
    { at, less, plus }: { at: number; less: readonly string[]; plus: readonly string[] },
    candidates: ReadonlySet<string>,
  ): Promise<string[]> {
    const roots = sql`
      (select ${EVENT_ID} from ${rowsOf(roomId, inForceAt(at))} except select unnest(${less}::text[]))
      union all select unnest(${plus}::text[])
    `;
    const rows = await this.db.rows(sql<{ id: string }>`
      ${withAuthChain(roots)} select id from chain intersect select unnest(${[...candidates]}::text[])
    `);
    return rows.map(({ id }) => id);
  }

  private async withSnapshot(base: Promise<Map<string, string>>, snapshot?: string): Promise<Map<string, string>> {
    const [state, snapshots] = await Promise.all([base, this.snapshots([snapshot])]);
    for (const [key, eventId] of snapshots(snapshot)) {
      if (eventId === null) state.delete(key);
      else state.set(key, eventId);
    }
    return state;
  }

  private entries(roomId: string, conditions: RawBuilder<unknown>): Promise<EntryRow[]> {
    return this.db.rows(sql<EntryRow>`
      select k.type, k.state_key, ${EVENT_ID} as event_id
      from ${rowsOf(roomId, conditions)} cross join lateral (select * from state_keys where nid = s.key_nid offset 0) k
    `);
  }
}
