import type { Pdu, StateKeyTuple } from '@ganglion/protocol';
import type { StateSelection } from '@ganglion/rooms';

export const MEMBER = 'm.room.member';
const ANY = '*';
const ME = '$ME';
const LAZY = '$LAZY';

/** Beyond this, reading all of a room's members is the bounded way to find them. */
const MAX_NAMED_MEMBERS = 20;

/** The state that a client wants of a room. `["*", "*"]` here stands for all but the members. */
export class RequiredState {
  /** Equal for equal sets of pairs. */
  readonly key: string;
  readonly pairs: readonly StateKeyTuple[];
  private readonly byType = new Map<string, Set<string>>();

  constructor(pairs: readonly StateKeyTuple[]) {
    const distinct: [string, StateKeyTuple][] = [];
    for (const pair of pairs) {
      const [type, stateKey] = pair;
      if (this.has(type, stateKey)) continue;
      this.byType.set(type, (this.byType.get(type) ?? new Set()).add(stateKey));
      distinct.push([JSON.stringify(pair), pair]);
    }
    distinct.sort(([a], [b]) => (a < b ? -1 : 1));
    this.key = distinct.map(([text]) => text).join();
    this.pairs = distinct.map(([, pair]) => pair);
  }

  /** In a request, `["*", "*"]` includes the members unless they are asked for lazily. */
  static requested(pairs: readonly StateKeyTuple[]): RequiredState {
    const given = new RequiredState(pairs);
    return given.has(ANY, ANY) && !given.isLazy ? new RequiredState([...pairs, [MEMBER, ANY]]) : given;
  }

  get isLazy(): boolean {
    return this.has(MEMBER, LAZY);
  }

  /** Nothing if any type may be wanted. */
  selectionFor(userId: string): StateSelection | undefined {
    if (this.byType.has(ANY)) return undefined;
    const keys = this.pairs.flatMap(([type, stateKey]) =>
      [stateKey, ...(stateKey === ME ? [userId] : [])].map((key): StateKeyTuple => [type, key]),
    );
    // Lazy members are chosen from all the members, where those are read.
    const isWhole = (type: string): boolean => this.has(type, ANY) || (type === MEMBER && this.isLazy);
    return { types: [...this.byType.keys()].filter(isWhole), keys };
  }

  /** The users whose member events are wanted whatever the timeline holds. Nothing if all must be read. */
  namedMembers(userId: string): string[] | undefined {
    const keys = [MEMBER, ANY].flatMap((type) => [...(this.byType.get(type) ?? [])]);
    const named = keys.map((key) => (key === ME ? userId : key)).filter((key) => key.startsWith('@'));
    return this.has(MEMBER, ANY) || named.length > MAX_NAMED_MEMBERS ? undefined : named;
  }

  /** Lazy members aside. */
  wants({ type, state_key: stateKey = '' }: Pdu, userId: string): boolean {
    return this.matches(type, stateKey) || (stateKey === userId && this.matches(type, ME));
  }

  covers(other: RequiredState): boolean {
    return this.key === other.key || other.pairs.every(([type, stateKey]) => this.matches(type, stateKey));
  }

  union(other: RequiredState): RequiredState {
    return this.includes(other) ? this : new RequiredState([...this.pairs, ...other.pairs]);
  }

  private includes(other: RequiredState): boolean {
    return this.key === other.key || other.pairs.every(([type, stateKey]) => this.has(type, stateKey));
  }

  private matches(type: string, stateKey: string): boolean {
    if (this.has(type, stateKey) || this.has(type, ANY)) return true;
    return (stateKey !== ANY && this.has(ANY, stateKey)) || (type !== MEMBER && this.has(ANY, ANY));
  }

  private has(type: string, stateKey: string): boolean {
    return this.byType.get(type)?.has(stateKey) ?? false;
  }
}

/** What a list or a subscription asks of each of its rooms. */
export interface RoomConfig {
  readonly limit: number;
  readonly state: RequiredState;
}

export const keyOfConfig = ({ limit, state }: RoomConfig): string => `${limit} ${state.key}`;

export const isSameConfig = (a: RoomConfig, b: RoomConfig): boolean =>
  a.limit === b.limit && a.state.key === b.state.key;
