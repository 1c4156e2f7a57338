import { batchesOf } from '@ganglion/platform';
import { stateKeyOf } from '@ganglion/protocol';
import { LRUCache } from 'lru-cache';
import type { Source } from '../source/source.ts';

/** Event IDs by `stateKeyOf`. Null takes an entry away. */
export type Changes = Map<string, string | null>;

/** A root holds a whole state, and any other group its differences from its parent. */
interface Group {
  readonly id: number;
  readonly parent: number | undefined;
  readonly entries: Map<string, string>;
}

interface EntryRow {
  state_group: number;
  type: string;
  state_key: string;
  event_id: string;
}

const CREATE = stateKeyOf('m.room.create', '');
/** About 60 MiB. */
const MAX_CACHED_ENTRIES = 250_000;
const ENTRIES_PER_GROUP = 2;
const GROUPS_AT_ONCE = { count: 500 };

const LINEAGE = `
  with recursive lineage(id) as (
    select id from state_groups where id = any($1)
    union
    select (select prev_state_group from state_group_edges where state_group = lineage.id limit 1) from lineage
    where id is not null
  )
  select id, (select prev_state_group from state_group_edges where state_group = lineage.id limit 1) as parent
  from lineage where id is not null
`;

const valueIn = (chain: readonly Group[], key: string): string | undefined =>
  chain.findLast(({ entries }) => entries.has(key))?.entries.get(key);

/** Synapse's state groups, through a cache that all rooms share. */
export class StateGroups {
  private readonly cache = new LRUCache<number, Group>({
    maxSize: MAX_CACHED_ENTRIES,
    sizeCalculation: ({ entries }) => Math.min(entries.size + ENTRIES_PER_GROUP, MAX_CACHED_ENTRIES / 2),
  });

  constructor(private readonly source: Source) {}

  /** Reads these groups and their ancestors together. A root may be large, so it waits until it is needed. */
  async prefetch(ids: Iterable<number | undefined>): Promise<void> {
    const wanted = [...new Set(ids)].filter((id) => id !== undefined).filter((id) => !this.cache.has(id));
    if (wanted.length === 0) return;
    const lineage = await this.source.rows<{ id: number; parent: number | null }>(LINEAGE, [wanted]);
    const deltas = lineage.flatMap(({ id, parent }) =>
      parent === null || this.cache.has(id) ? [] : { id, parent, entries: new Map<string, string>() },
    );
    for (const groups of batchesOf(deltas, GROUPS_AT_ONCE)) await this.fill(groups);
  }

  async get(id: number): Promise<Group> {
    const cached = this.cache.get(id);
    if (cached) return cached;
    const [edge] = await this.source.rows<{ prev_state_group: number }>(
      'select prev_state_group from state_group_edges where state_group = $1',
      [id],
    );
    const group = { id, parent: edge?.prev_state_group, entries: new Map<string, string>() };
    await this.fill([group]);
    return group;
  }

  /** The group and its ancestors, oldest first, up to one that `isKnown`. */
  async lineage(id: number, isKnown: (id: number) => boolean = () => false): Promise<Group[]> {
    const found = new Map<number, Group>();
    for (let next: number | undefined = id; next !== undefined && !isKnown(next) && !found.has(next);) {
      const group = await this.get(next);
      found.set(next, group);
      next = group.parent;
    }
    return [...found.values()].reverse();
  }

  async entryOf(id: number, key: string): Promise<string | undefined> {
    return valueIn(await this.lineage(id), key);
  }

  private async fill(groups: readonly Group[]): Promise<void> {
    const byId = new Map(groups.map((group) => [group.id, group]));
    const rows = await this.source.rows<EntryRow>(
      'select state_group, type, state_key, event_id from state_groups_state where state_group = any($1)',
      [[...byId.keys()]],
    );
    for (const row of rows) byId.get(row.state_group)?.entries.set(stateKeyOf(row.type, row.state_key), row.event_id);
    for (const group of groups) this.cache.set(group.id, group);
  }
}

/** Goes from one state group to another, at a cost that follows how far apart they are. */
export class GroupCursor {
  /** From a root to the present group. */
  private readonly chain: Group[] = [];
  private readonly indexes = new Map<number, number>();

  constructor(private readonly groups: StateGroups) {}

  /** Gives at least the entries that differ. Stays where it is, and gives nothing, if Synapse has lost the group. */
  async moveTo(id: number): Promise<Changes | undefined> {
    const { chain, indexes } = this;
    const changes: Changes = new Map();
    if (chain.at(-1)?.id === id) return changes;
    const added = await this.groups.lineage(id, (each) => indexes.has(each));
    const kept = (indexes.get(added.length > 0 ? (added[0]?.parent ?? NaN) : id) ?? -1) + 1;
    const hasCreate = ({ entries }: Group): boolean => entries.has(CREATE);
    if (!added.some(hasCreate) && !chain.some((group, index) => index < kept && hasCreate(group))) return undefined;

    for (const dropped of chain.splice(kept)) {
      indexes.delete(dropped.id);
      for (const key of dropped.entries.keys()) changes.set(key, valueIn(chain, key) ?? null);
    }
    for (const group of added) {
      indexes.set(group.id, chain.push(group) - 1);
      for (const [key, eventId] of group.entries) changes.set(key, eventId);
    }
    return changes;
  }

  /** The entry that the present group has taken the place of. For a root, that is not known. */
  replaced(key: string): string | null | undefined {
    return this.chain.length > 1 ? (valueIn(this.chain.slice(0, -1), key) ?? null) : undefined;
  }
}
