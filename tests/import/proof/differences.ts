import { isDeepStrictEqual } from 'node:util';
import type { Question } from './questions.ts';
import type { World } from './world.ts';

/** One place at which the two servers' answers to a question differ. */
export interface Difference extends Omit<Question, 'ask'> {
  /** The keys that lead to it, with `/` between them. A room is given by its name, and an item of a list by its ID. */
  readonly path: string;
  readonly synapse: any;
  readonly ganglion: any;
  /** The innermost event that it is in or that it is, from either answer. */
  readonly event?: any;
  /** The whole answers. */
  readonly answers: { readonly synapse: any; readonly ganglion: any };
}

const isObject = (value: unknown): value is Record<string, any> => typeof value === 'object' && value !== null;

/** The lists whose order means something. Any other is compared as a set. */
const ORDERED =
  /(timeline\/events|to_device\/events|events_before|events_after|results|notifications|actions|global\/\w+)$/;
const ORDERED_CHUNKS = /^(messages|relations|threads)/;

function idOf(item: any): string {
  if (!isObject(item)) return String(item);
  const { event_id: eventId, type, state_key: stateKey } = item.result ?? item.event ?? item;
  const own = eventId ?? item.rule_id ?? item.device_id ?? item.pushkey ?? item.room_id ?? item.user_id;
  if (own !== undefined) return own;
  if (type === 'm.presence') return `${type} ${item.sender}`;
  return type === undefined ? JSON.stringify(Object.entries(item).sort()) : `${type} ${stateKey ?? ''}`.trim();
}

/** An item that comes twice gets a second key, and so shows as a difference. */
function byId(list: readonly unknown[]): Record<string, unknown> {
  const items: Record<string, unknown> = {};
  for (const item of list) {
    let id = idOf(item);
    while (id in items) id += ' again';
    items[id] = item;
  }
  return items;
}

/** A field that is absent, null or empty tells a client the same. Inside an event's content it does not. */
const isNothing = (value: unknown): boolean =>
  value === undefined || value === null || (isObject(value) && Object.values(value).every(isNothing));

export function differencesOf(world: World, question: Question, synapse: unknown, ganglion: unknown): Difference[] {
  const { kind, user, about } = question;
  const roomNames = new Map(world.rooms.entries().map(([name, roomId]) => [roomId, name]));
  const found: Difference[] = [];

  function compare(keys: string[], ours: any, theirs: any, place: Pick<Difference, 'room' | 'event'>): void {
    const path = keys.join('/');
    const value = theirs ?? ours;
    const event = isObject(value) && 'type' in value && 'content' in value ? value : place.event;
    const room = roomNames.get(event?.room_id) ?? place.room;
    const note = (at: string, inSynapse: unknown, inGanglion: unknown) =>
      found.push({
        kind,
        user,
        about,
        room,
        event,
        path: at,
        synapse: inSynapse,
        ganglion: inGanglion,
        answers: { synapse, ganglion },
      });
    const isExact = keys.includes('content') || roomNames.values().some((name) => name === keys.at(-1));
    if (isDeepStrictEqual(ours, theirs) || (!isExact && isNothing(ours) && isNothing(theirs))) return;
    const isWhole = isExact || event === value;
    if (!isWhole && isObject(value))
      [ours, theirs] = [ours, theirs].map((each) => each ?? (Array.isArray(value) ? [] : {}));
    if (!isObject(ours) || !isObject(theirs) || Array.isArray(ours) !== Array.isArray(theirs))
      return void note(path, theirs, ours);
    if (Array.isArray(ours) && Array.isArray(theirs)) {
      [ours, theirs] = [byId(ours), byId(theirs)];
      const [ourOrder, theirOrder] = [ours, theirs].map((items) =>
        Object.keys(items).filter((id) => id in ours && id in theirs),
      );
      const isOrdered = ORDERED.test(path) || (path === 'chunk' && ORDERED_CHUNKS.test(kind));
      if (isOrdered && !isDeepStrictEqual(ourOrder, theirOrder)) note(`${path}/(order)`, theirOrder, ourOrder);
    }
    const isRefused = keys.length === 0 && ours.refusal !== theirs.refusal;
    if (isRefused) return void note('refusal', theirs.refusal, ours.refusal);
    for (const key of new Set([...Object.keys(theirs), ...Object.keys(ours)]))
      compare([...keys, roomNames.get(key) ?? key], ours[key], theirs[key], {
        room: roomNames.get(key) ?? room,
        event,
      });
  }

  compare([], ganglion, synapse, { room: question.room });
  return found;
}

export function describeDifference({ kind, user, room, about, path, event, synapse, ganglion }: Difference): string {
  const brief = (value: unknown) => (value === undefined ? 'nothing' : JSON.stringify(value).slice(0, 300));
  const inEvent = event && `${event.type} ${event.content.body ?? event.content.membership ?? ''}`.trim();
  const where = [kind, user, room, about, path, inEvent].filter(Boolean).join(' | ');
  return `${where}: Synapse has ${brief(synapse)}, and Ganglion ${brief(ganglion)}`;
}
