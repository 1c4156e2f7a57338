import { badJson, batchesOf, forbidden, randomString, WRITE_LIMITS, type MatrixError } from '@ganglion/platform';
import {
  authorise,
  buildEvent,
  canonicalJson,
  checkIntegerPowerLevels,
  selectAuthKeys,
  stateKeyOf,
  type AuthResult,
  type BuiltEvent,
  type EventDraft,
  type RoomVersion,
  type SigningKey,
  type StateKeyTuple,
  type StateLookup,
} from '@ganglion/protocol';
import type { Transaction } from '@ganglion/users';
import type { StoredEvent } from '../storage/stored-event.ts';
import { extremityOf, type Extremity } from '../views/room-heads.ts';
import type { AwaitedEvent, EventWrite } from './event-arguments.ts';

export interface EventRequest {
  readonly draft: EventDraft;
  readonly transaction?: Transaction;
  /** The event that `draft.redacts` names. */
  readonly redacts?: StoredEvent;
  /** In its place, if that event has not reached this server. */
  readonly awaits?: AwaitedEvent;
  readonly threadId?: string;
  /** The server clears up in the sender's name, so their suspension or shadow ban does not hold it back. */
  readonly isByServer?: boolean;
  /** State that `check` reads, beyond what authorises the event. */
  readonly alsoNeeds?: readonly StateKeyTuple[];
  /** Rules beyond the room's own, which throws to refuse. It sees the state that the event was authorised against. */
  readonly check?: (state: StateLookup, version: RoomVersion) => void;
}

/** An event in the state: stored, or built earlier in the same chain. */
type StateEvent = BuiltEvent & { readonly position?: number };

export interface NewEvent extends EventWrite {
  readonly request: EventRequest;
}

export interface ChainStart {
  readonly version: RoomVersion;
  /** Nothing for a room that its create event will name. */
  readonly roomId: string | undefined;
  readonly extremities: readonly Extremity[];
  readonly state: (type: string, stateKey: string) => StateEvent | undefined;
}

/** The state that `EventChain.add` will ask for. */
export function keysNeededBy(version: RoomVersion, { draft, alsoNeeds = [] }: EventRequest): StateKeyTuple[] {
  const keys: StateKeyTuple[] = [['m.room.create', ''], ...selectAuthKeys(version, draft), ...alsoNeeds];
  return draft.stateKey === undefined ? keys : [...keys, [draft.type, draft.stateKey]];
}

/** An event is several rows. */
const MAX_CHAIN = 64;
/** Of what the server adds to a draft, and passes to PostgreSQL beside it. */
const EVENT_OVERHEAD = 1024;
/** A change of state costs more under the lock than a message. */
const STATE_OVERHEAD = WRITE_LIMITS.bytes / 32;

/** Cuts items into chains that may each be committed in one write. */
export function chainsOf<Item>(items: Iterable<Item>, draftOf: (item: Item) => EventDraft): Generator<Item[]> {
  const sizeOf = (item: Item): number => {
    const { content, stateKey } = draftOf(item);
    return JSON.stringify(content).length + (stateKey === undefined ? EVENT_OVERHEAD : STATE_OVERHEAD);
  };
  return batchesOf(items, { count: MAX_CHAIN, bytes: WRITE_LIMITS.bytes, sizeOf });
}

function refusal(result: AuthResult & { allowed: false }): MatrixError {
  return result.malformed ? badJson(result.reason) : forbidden(result.reason);
}

function repeats(version: RoomVersion, draft: EventDraft, { pdu }: StateEvent): boolean {
  return pdu.sender === draft.sender && canonicalJson(pdu.content, version) === canonicalJson(draft.content, version);
}

/** Builds, signs and authorises events one after another, each on the state that the last one left. */
export class EventChain {
  readonly events: NewEvent[] = [];
  private readonly changed = new Map<string, StateEvent>();
  private roomId: string | undefined;
  private extremities: readonly Extremity[];

  constructor(
    private readonly start: ChainStart,
    private readonly key: SigningKey,
    private readonly now: number,
  ) {
    this.roomId = start.roomId;
    this.extremities = start.extremities;
  }

  /** Returns the event's ID. State that is set to what it already is adds nothing, and gives the earlier ID. */
  add(request: EventRequest): string {
    const { draft } = request;
    const { version } = this.start;
    const event = this.build(draft);
    const replaces = draft.stateKey === undefined ? undefined : this.state(draft.type, draft.stateKey);
    const unchanged = replaces !== undefined && repeats(version, draft, replaces);
    // A user who has left may not leave again, but the retry of a request that worked is no error.
    if (unchanged && draft.type === 'm.room.member' && draft.stateKey === draft.sender) return replaces.eventId;

    this.authorise(event);
    request.check?.(this.state, version);
    if (unchanged) return replaces.eventId;

    const { transaction, redacts, awaits, threadId } = request;
    this.events.push({ ...event, request, replaces, transaction, redacts, awaits, threadId, isOutgoing: true });
    this.roomId = event.roomId;
    this.extremities = [extremityOf(version, event)];
    if (draft.stateKey !== undefined) this.changed.set(stateKeyOf(draft.type, draft.stateKey), event);
    return event.eventId;
  }

  private readonly state = (type: string, stateKey: string): StateEvent | undefined =>
    (this.changed.size > 0 ? this.changed.get(stateKeyOf(type, stateKey)) : undefined) ??
    this.start.state(type, stateKey);

  private build(draft: EventDraft): BuiltEvent {
    const { version } = this.start;
    return buildEvent({
      version,
      key: this.key,
      draft,
      roomId: this.roomId,
      prevEvents: this.extremities,
      authEvents: selectAuthKeys(version, draft).flatMap((key) => this.state(...key) ?? []),
      depth: Math.max(0, ...this.extremities.map(({ depth }) => depth)) + 1,
      originServerTs: this.now,
      localId: version.eventIdFormat === 'assigned' ? randomString(18) : '',
    });
  }

  private authorise(event: BuiltEvent): void {
    const result = authorise(this.start.version, event, this.state);
    if (!result.allowed) throw refusal(result);
    if (event.pdu.type !== 'm.room.power_levels') return;
    const levels = checkIntegerPowerLevels(event.pdu.content);
    if (!levels.allowed) throw refusal(levels);
  }
}
