import { isEventId, isRoomAlias, isRoomId, isUserId } from '@ganglion/protocol';

/** What a link leads to: a user or a room, and in a room perhaps an event. */
export interface Link {
  readonly id: string;
  readonly eventId?: string;
}

/** matrix.to, or a client's own address in its place. */
const PERMALINK = /^https?:\/\/[^#\s]+#\/(?:(?:user|room)\/)?([^?]+)/i;
const URI = /^matrix:(u|r|roomid)\/([^/?#]+)(?:\/e\/([^?#]+))?/i;
const SIGILS: Record<string, string> = { u: '@', r: '#', roomid: '!' };

function partsOf(url: string): (string | undefined)[] {
  const [, kind, id, eventId] = URI.exec(url) ?? [];
  if (kind !== undefined) return [`${SIGILS[kind.toLowerCase()] ?? ''}${id ?? ''}`, eventId && `$${eventId}`];
  // Not every client escapes the slashes in an ID.
  return /^(.+?)(?:\/((?:\$|%24).*))?$/.exec(PERMALINK.exec(url)?.[1] ?? '')?.slice(1) ?? [];
}

function decoded(part: string | undefined): string | undefined {
  try {
    return part && decodeURIComponent(part);
  } catch {
    // Nor does every client escape a percent sign.
    return part;
  }
}

export function parseLink(url: string): Link | undefined {
  const [id, eventId] = partsOf(url).map(decoded);
  if (id === undefined) return undefined;
  const isRoom = isRoomId(id) || isRoomAlias(id);
  if (eventId !== undefined) return isRoom && isEventId(eventId) ? { id, eventId } : undefined;
  return isRoom || isUserId(id) ? { id } : undefined;
}

/** The arguments that name a user, a room or an event. In any other, such as a reason, a link stays a link. */
const NAMING = /(?:^|_)(user|sender|reporter|room|alias|event|target)s?(?:_id)?$/;

/** Puts IDs in the place of links. A link to an event gives its room to an argument that wants a room. */
export function withoutLinks(input: Record<string, unknown>): Record<string, unknown> {
  const resolved = (kind: string | undefined, value: unknown): unknown => {
    if (Array.isArray(value)) return value.map((each) => resolved(kind, each));
    const link = kind !== undefined && typeof value === 'string' ? parseLink(value) : undefined;
    return (kind === 'room' ? undefined : link?.eventId) ?? link?.id ?? value;
  };
  return Object.fromEntries(
    Object.entries(input).map(([name, value]) => [name, resolved(NAMING.exec(name)?.[1], value)]),
  );
}

/** What a command's arguments give as users. */
export function usersIn(input: Record<string, unknown>): string[] {
  return Object.entries(input).flatMap(([name, value]) => {
    const kind = NAMING.exec(name)?.[1];
    const values: unknown[] = [value].flat();
    const texts = values.filter((each) => typeof each === 'string');
    return kind === 'user' ? texts : texts.filter((text) => kind !== undefined && isUserId(text));
  });
}
