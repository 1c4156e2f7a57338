import { createHash } from 'node:crypto';
import type { StateRef } from '@ganglion/rooms';
import type { NewRow } from '../target/target.ts';
import type { Changes } from './state-groups.ts';

/** The state at an event, held as its differences from a base: the room's current state at some position. */
export class RelativeState {
  readonly differences: Changes = new Map();
  /** The last snapshot, the number of changes in its lineage, and what has changed since. */
  private last: { readonly ref: StateRef; readonly weight: number; readonly since: Changes } | undefined;

  /** It begins empty. */
  constructor(private readonly base: Map<string, string>) {
    for (const key of base.keys()) this.differences.set(key, null);
  }

  get(key: string): string | null {
    const differing = this.differences.get(key);
    return differing === undefined ? (this.base.get(key) ?? null) : differing;
  }

  /** Says whether that is a change. */
  set(key: string, eventId: string | null): boolean {
    if (this.get(key) === eventId) return false;
    this.last?.since.set(key, eventId);
    this.compare(key, eventId);
    return true;
  }

  /** The state itself stays as it is. */
  setInBase(key: string, eventId: string | null): void {
    const own = this.get(key);
    if (eventId === null) this.base.delete(key);
    else this.base.set(key, eventId);
    this.compare(key, own);
  }

  /**
   * The state as it is stored, given the base's position. A snapshot builds on the last one if that is smaller, until
   * its lineage would take twice as long to read as the differences themselves.
   */
  ref(position: number, store: (snapshot: NewRow<'state_snapshots'>) => void): StateRef {
    const { last, differences } = this;
    if (differences.size === 0) {
      this.last = undefined;
      return { base: position, snapshot: undefined };
    }
    if (last?.since.size === 0) return last.ref;
    const isWorthIt =
      last && last.since.size < differences.size && last.weight + last.since.size <= 2 * differences.size;
    const parent = isWorthIt ? last : undefined;
    const own = parent?.since ?? differences;
    const [parentId, changes] = [parent?.ref.snapshot, JSON.stringify([...own])];
    const id = createHash('sha256')
      .update(`${parentId ?? ''}${changes}`)
      .digest('base64url')
      .slice(0, 22);
    store({ id, parent_id: parentId, changes });
    const ref = { base: parent?.ref.base ?? position, snapshot: id };
    this.last = { ref, weight: (parent?.weight ?? 0) + own.size, since: new Map() };
    return ref;
  }

  private compare(key: string, eventId: string | null): void {
    if ((this.base.get(key) ?? null) === eventId) this.differences.delete(key);
    else this.differences.set(key, eventId);
  }
}
