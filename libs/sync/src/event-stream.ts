import { forbidden, LogFollower, JsonText, type JsonStream } from '@ganglion/platform';
import { membershipOf, type JsonObject } from '@ganglion/protocol';
import { changeAt, EventStore, mapEvents, PAGE_BYTES, type RoomRange, type StoredEvent } from '@ganglion/rooms';
import { AccessControl, formatToken, Presenter, RecentEvents, type Token } from '@ganglion/timeline';
import { GLOBAL, type Session } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { Polling, type Attempt, type OnClose } from './polling.ts';
import { AccountDataSection } from './sections/account-data.ts';
import { EphemeralSection } from './sections/ephemeral.ts';
import { isFromIgnored } from './sections/invites.ts';
import { streamedIfMany } from './sections/limit.ts';
import { PresenceSection } from './sections/presence.ts';
import type { SyncWindow } from './sync-window.ts';
import { SyncWindows } from './sync-windows.ts';

type Item = JsonText | JsonObject;

export interface EventsRequest {
  readonly from?: Token;
  readonly timeout: number;
  /** Peeks into this room, and gives nothing else. */
  readonly room_id?: string;
}

export interface EventsResponse {
  start: string;
  end: string;
  chunk: Item[] | JsonStream;
}

const PAGE_SIZE = 100;

/** What the user lived through: their stays in rooms, and each of their own changes of membership. */
function ownRanges({ rooms, since, upTo }: SyncWindow): RoomRange[] {
  return [...rooms].flatMap(([roomId, history]) =>
    history.flatMap(({ position, value }, index) => {
      const end = value === 'join' ? (history[index + 1]?.position ?? Infinity) - 1 : position;
      const range = { roomId, after: Math.max(position - 1, since), upTo: Math.min(end, upTo) };
      return range.after < range.upTo ? range : [];
    }),
  );
}

function isSuppressedInvite(event: StoredEvent, { session, data }: SyncWindow): boolean {
  const { type, state_key: stateKey } = event.pdu;
  const isInvite = type === 'm.room.member' && stateKey === session.userId && membershipOf(event) === 'invite';
  return isInvite && isFromIgnored(event, data);
}

/** `/events`: deprecated for a user's own rooms, and still the way to peek into another. It skips nothing. */
function withRoomId(event: Item, roomId: string): Item {
  if (!(event instanceof JsonText)) return { ...event, room_id: roomId };
  return new JsonText(`{"room_id":${JSON.stringify(roomId)},${event.text.slice(1)}`);
}

@Injectable()
export class EventStream {
  constructor(
    private readonly polling: Polling,
    private readonly windows: SyncWindows,
    private readonly follower: LogFollower,
    private readonly accessControl: AccessControl,
    private readonly recent: RecentEvents,
    private readonly events: EventStore,
    private readonly presenter: Presenter,
    private readonly accountData: AccountDataSection,
    private readonly ephemeral: EphemeralSection,
    private readonly presence: PresenceSection,
  ) {}

  async respond(
    session: Session,
    { from, timeout, room_id: peek }: EventsRequest,
    onClose: OnClose,
  ): Promise<EventsResponse> {
    if (peek === undefined && session.isGuest) throw forbidden('Guests must name a room_id.');
    const since = from ?? { position: this.follower.position };
    const presence = peek === undefined ? 'online' : 'offline';
    const response = await this.polling.respond({ session, since, timeout, presence, peek, onClose }, async (token) =>
      this.build(await this.windows.open(session, token), peek),
    );
    return { start: formatToken(since), ...response };
  }

  private async build(window: SyncWindow, peek: string | undefined): Promise<Attempt<Omit<EventsResponse, 'start'>>> {
    const { session, rooms, since, upTo, data } = window;
    const ranges = (peek === undefined ? ownRanges(window) : await this.peekedRanges(window, peek)).filter(
      ({ roomId }) => !this.recent.isQuietAfter(roomId, since),
    );
    const limits = { count: PAGE_SIZE, bytes: PAGE_BYTES };
    const { events: found, isCut } = await this.events.firstPage(ranges, 'forward', limits, {
      ignored: data.ignoredUsers,
    });
    const position = (isCut ? found.at(-1) : found[PAGE_SIZE - 1])?.position ?? upTo;
    const events = found.filter((event) => !isSuppressedInvite(event, window));
    const viewer = await this.accessControl.at(session, rooms, [...new Set(events.map(({ roomId }) => roomId))], upTo);
    const format = await this.presenter.prepare(viewer, { plain: events });
    const others = await this.others({ ...window, upTo: position }, peek);
    const chunk = [...(await mapEvents(events, format)), ...others];
    const next = { position, ephemeral: window.ephemeral.next };
    return {
      response: { end: formatToken(next), chunk: streamedIfMany(chunk) },
      next,
      hasNews: chunk.length > 0 || position < upTo,
    };
  }

  private async peekedRanges({ session, since, upTo }: SyncWindow, roomId: string): Promise<RoomRange[]> {
    const { access } = await this.accessControl.admit(session, roomId);
    return access.within({ after: since, upTo }).map((range) => ({ roomId, ...range }));
  }

  private async others(window: SyncWindow, peek: string | undefined): Promise<Item[]> {
    const isThere = (roomId: string): boolean =>
      changeAt(window.rooms.get(roomId) ?? [], window.upTo)?.value === 'join';
    const inRooms = (byRoom: ReadonlyMap<string, Item[]>): Item[] =>
      [...byRoom].flatMap(([roomId, events]) => {
        if (roomId === GLOBAL) return peek === undefined ? events : [];
        return roomId === (peek ?? roomId) && isThere(roomId) ? events.map((event) => withRoomId(event, roomId)) : [];
      });
    const [accountData, ephemeral, presence] = await Promise.all([
      this.accountData.build(window),
      this.ephemeral.build(window),
      peek === undefined ? this.presence.build(window) : [],
    ]);
    return [...inRooms(accountData), ...inRooms(ephemeral), ...presence];
  }
}
