import { isDeepStrictEqual } from 'node:util';
import type { Question } from './questions.ts';
import type { World } from './world.ts';

/** One place at which the two servers' answers to a question differ. */
export interface Difference extends Omit<Question, 'ask'> {
  /** The keys that lead to it, with `/` between them. A room is given by its name, and an item of a list by its ID. */
  readonly path: string;
  readonly roomId?: string;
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
  /(timeline\/events|to_device\/events|events_before|events_after|results|newestFirst|notifications|global\/\w+)$/;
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

/** Where in two answers a comparison is. */
interface Place extends Pick<Difference, 'room' | 'event'> {
  readonly keys: readonly string[];
  /** It is an item of a list, or a room. If one answer lacks it, that is one difference. */
  readonly isItem: boolean;
}

class Comparison {
  readonly found: Difference[] = [];

  constructor(
    private readonly roomNames: ReadonlyMap<string, string>,
    private readonly common: Pick<Difference, 'kind' | 'user' | 'about' | 'answers'>,
  ) {}

  values(outer: Place, synapse: any, ganglion: any): void {
    if (isDeepStrictEqual(synapse, ganglion)) return;
    const value = synapse ?? ganglion;
    const isEvent = isObject(value) && 'type' in value && 'content' in value;
    const room = this.roomNames.get(value?.room_id) ?? outer.room;
    const place = { ...outer, room, event: isEvent ? value : outer.event };
    const isExact = place.isItem || isEvent || place.keys.some((key) => key.endsWith('content'));
    if (!isExact && isNothing(synapse) && isNothing(ganglion)) return;
    const blank = isExact || !isObject(value) ? undefined : Array.isArray(value) ? [] : {};
    const [theirs, ours] = [synapse ?? blank, ganglion ?? blank];
    if (Array.isArray(theirs) && Array.isArray(ours)) this.lists(place, byId(theirs), byId(ours));
    else if (isObject(theirs) && isObject(ours)) this.fields(place, theirs, ours, false);
    else this.note(place, synapse, ganglion);
  }

  note({ keys, room, event }: Place, synapse: unknown, ganglion: unknown): void {
    this.found.push({ ...this.common, room, event, path: keys.join('/'), synapse, ganglion });
  }

  private lists(place: Place, synapse: Record<string, unknown>, ganglion: Record<string, unknown>): void {
    const path = place.keys.join('/');
    const isOrdered = ORDERED.test(path) || (path === 'chunk' && ORDERED_CHUNKS.test(this.common.kind));
    const orderOf = (items: object) => Object.keys(items).filter((id) => id in synapse && id in ganglion);
    if (isOrdered && !isDeepStrictEqual(orderOf(synapse), orderOf(ganglion)))
      this.note({ ...place, keys: [...place.keys, '(order)'] }, orderOf(synapse), orderOf(ganglion));
    this.fields(place, synapse, ganglion, true);
  }

  private fields(place: Place, synapse: Record<string, unknown>, ganglion: Record<string, unknown>, areItems: boolean) {
    for (const key of new Set([...Object.keys(synapse), ...Object.keys(ganglion)])) {
      const room = this.roomNames.get(key);
      const keys = [...place.keys, room ?? key.replaceAll('/', '_')];
      const inner = { ...place, keys, room: room ?? place.room, isItem: areItems || room !== undefined };
      this.values(inner, synapse[key], ganglion[key]);
    }
  }
}

export function differencesOf(world: World, question: Question, synapse: any, ganglion: any): Difference[] {
  const { kind, user, about, room } = question;
  const roomNames = new Map(world.rooms.entries().map(([name, roomId]) => [roomId, name]));
  const comparison = new Comparison(roomNames, { kind, user, about, answers: { synapse, ganglion } });
  const place = { keys: [], room, isItem: false };
  if (synapse.refusal === ganglion.refusal) comparison.values(place, synapse, ganglion);
  else comparison.note({ ...place, keys: ['refusal'] }, synapse.refusal, ganglion.refusal);
  return comparison.found.map((found) => ({ ...found, roomId: world.rooms.get(found.room ?? '') }));
}

export function describeDifference({ kind, user, room, about, path, event, synapse, ganglion }: Difference): string {
  const brief = (value: unknown) => (value === undefined ? 'nothing' : JSON.stringify(value).slice(0, 300));
  const inEvent = event && `${event.type} ${event.content.body ?? event.content.membership ?? ''}`.trim();
  const where = [kind, user, room, about, path, inEvent].filter(Boolean).join(' | ');
  return `${where}: Synapse has ${brief(synapse)}, and Ganglion ${brief(ganglion)}`;
}
