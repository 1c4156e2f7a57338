// Released names that have since changed or moved. They keep working, and no code here uses them.
export { ROOM_STATE_DELTA as ROOM_RESTATED, type StateDelta as Restatement } from './storage/state-delta.ts';
export type { BackfilledEvents as HoleFilling } from './writing/graph-update.ts';
export type { EventStatus as Standing } from './writing/event-arguments.ts';
