import { entry, logOperation, sqlFunction } from '@ganglion/platform';
import { RECORD_TRANSACTION } from '@ganglion/users';
import { ROOM_EVENT } from '../storage/event-rows.ts';
import { ROOM_STATE_DELTA, type StateChange } from '../storage/state-delta.ts';
import type { EventRecord } from '../storage/stored-event.ts';
import type { EventArgument, StateArgument } from './event-arguments.ts';
import type { BackfilledEvents, Frontier } from './graph-update.ts';
import anyEventSettledSql from './sql/any-event-settled.sql';
import backfillSql from './sql/backfill.sql';
import beginStateEntrySql from './sql/begin-state-entry.sql';
import changeStateEntriesSql from './sql/change-state-entries.sql';
import countNewMembersSql from './sql/count-new-members.sql';
import endStateEntrySql from './sql/end-state-entry.sql';
import internStateKeySql from './sql/intern-state-key.sql';
import internUserSql from './sql/intern-user.sql';
import roomEventsSql from './sql/room-events.sql';
import roomGraphSql from './sql/room-graph.sql';
import storeRoomEventSql from './sql/store-room-event.sql';

const INTERN_USER = sqlFunction(internUserSql);
const INTERN_STATE_KEY = sqlFunction(internStateKeySql);
const END_STATE_ENTRY = sqlFunction(endStateEntrySql);
const BEGIN_STATE_ENTRY = sqlFunction(beginStateEntrySql, INTERN_USER);
const STORE_ROOM_EVENT = sqlFunction(
  storeRoomEventSql,
  BEGIN_STATE_ENTRY,
  END_STATE_ENTRY,
  INTERN_STATE_KEY,
  INTERN_USER,
  RECORD_TRANSACTION,
);
const COUNT_NEW_MEMBERS = sqlFunction(countNewMembersSql);
const ANY_EVENT_SETTLED = sqlFunction(anyEventSettledSql);
const CHANGE_STATE_ENTRIES = sqlFunction(changeStateEntriesSql, INTERN_USER);

/** The room has moved on to `position`, or another replica holds it. */
export interface Conflict {
  readonly reason: 'conflict' | 'held';
  readonly position: number;
}

export interface Duplicates {
  readonly reason: 'duplicate';
  readonly duplicates: [index: number, eventId: string][];
}

/** How a chain of our own events begins a room, or the view of the room that it was built on. */
export type ChainBase = { roomId: string } & (
  | { create: { version: string; published: boolean; alias: string | undefined } }
  | {
      position: number;
      statePosition: number;
      prevEvents: readonly string[];
      mayLeave: number;
      writer: string;
      holdMs: number | undefined;
    }
);

export type ChainRefusal = Conflict | Duplicates | { reason: 'alias_taken' };

export const APPEND_EVENTS = logOperation<
  ChainBase & { events: readonly EventArgument[]; federates: true | undefined },
  ChainRefusal,
  [readonly EventRecord[]]
>(sqlFunction(roomEventsSql, COUNT_NEW_MEMBERS, STORE_ROOM_EVENT), (_, records) =>
  records.map((record) => entry(ROOM_EVENT, record)),
);

/** A `GraphUpdate`, as it is stored. */
interface GraphArguments {
  readonly roomId: string;
  readonly version: string;
  /** Unset if the events may fork from the room's latest. */
  readonly position: number | undefined;
  readonly statePosition: number;
  readonly shown: readonly EventArgument[];
  readonly hidden: readonly EventArgument[];
  readonly changes: readonly StateArgument[] | undefined;
  readonly gap: Frontier | undefined;
  readonly dropped: readonly string[];
  readonly added: readonly string[];
  readonly maxExtremities: number;
  readonly stripped: { readonly eventId: string; readonly json: string } | undefined;
  readonly writer: string;
  readonly holdMs: number;
}

export const UPDATE_GRAPH = logOperation<
  GraphArguments,
  Conflict,
  [changes: readonly StateChange[] | undefined, shown: readonly EventRecord[]]
>(
  sqlFunction(roomGraphSql, ANY_EVENT_SETTLED, CHANGE_STATE_ENTRIES, COUNT_NEW_MEMBERS, STORE_ROOM_EVENT),
  ({ roomId, gap }, changes, shown) => [
    ...(changes ? [entry(ROOM_STATE_DELTA, { roomId, changes, movesGaps: gap !== undefined })] : []),
    ...shown.map((record) => entry(ROOM_EVENT, record)),
  ],
);

/** `BackfilledEvents`, as they are stored. */
interface BackfillArguments extends Pick<BackfilledEvents, 'from' | 'missingCount' | 'next'> {
  readonly roomId: string;
  readonly events: readonly (EventArgument & { readonly position: number | undefined })[];
  readonly spans: readonly { readonly after: number; readonly upTo: number; readonly audience: string }[];
}

export const BACKFILL = logOperation<BackfillArguments, Conflict, [redacted: readonly StateChange[]]>(
  sqlFunction(backfillSql, ANY_EVENT_SETTLED, STORE_ROOM_EVENT),
  ({ roomId }, changes) => [entry(ROOM_STATE_DELTA, { roomId, changes, movesGaps: true })],
);
