import { randomUUID } from 'node:crypto';
import type { Api } from '../api.ts';
import { atOnce } from '../at-once.ts';
import { some } from '../chat.ts';
import { User, type Target } from '../user.ts';

const AT_ONCE = 24;
const LAZY = encodeURIComponent(JSON.stringify({ room: { state: { lazy_load_members: true } } }));

interface Synced {
  readonly next_batch: string;
  readonly rooms?: {
    join?: Record<
      string,
      { timeline?: { events: { event_id: string }[] }; unread_notifications?: { notification_count: number } }
    >;
  };
}

export const roomPath = (roomId: string): string => `/rooms/${encodeURIComponent(roomId)}`;

const times = (count: number): Iterable<number> => Array<undefined>(count).keys();

/** Users, rooms and history, made through HTTP. A user is their access token. */
export class Fixtures {
  readonly api: Api;
  private readonly target: Target;
  private readonly crowds = new Map<string, { roomId: string; host: string }>();

  constructor(api: Api, target: Target) {
    this.api = api;
    this.target = target;
  }

  async user(): Promise<string> {
    const user = await new User(this.target).register(undefined);
    await user.hangUp();
    return user.login.accessToken;
  }

  async room(host: string): Promise<string> {
    const state = [{ type: 'm.room.guest_access', content: { guest_access: 'can_join' } }];
    const request = { preset: 'public_chat', initial_state: state };
    return (await this.api.call<{ room_id: string }>(host, 'POST', '/createRoom', request)).room_id;
  }

  async join(user: string, roomId: string): Promise<void> {
    await this.api.call(user, 'POST', `${roomPath(roomId)}/join`, {});
  }

  async send(
    user: string,
    roomId: string,
    body = 'A message of about the length that people write.',
    rest: object = {},
  ): Promise<string> {
    const path = `${roomPath(roomId)}/send/m.room.message/${randomUUID()}`;
    return (await this.api.call<{ event_id: string }>(user, 'PUT', path, { msgtype: 'm.text', body, ...rest }))
      .event_id;
  }

  async sendMany(user: string, roomId: string, count: number, body?: () => string): Promise<void> {
    await atOnce(AT_ONCE, times(count), () => this.send(user, roomId, body?.()));
  }

  /** Gives the root. */
  async thread(user: string, roomId: string, replies: number): Promise<string> {
    const root = await this.send(user, roomId);
    const relation = { 'm.relates_to': { rel_type: 'm.thread', event_id: root } };
    await atOnce(AT_ONCE, times(replies), () => this.send(user, roomId, undefined, relation));
    return root;
  }

  /** With lazy loading of members, as clients sync. */
  sync(user: string, since?: string, timeout = 0): Promise<Synced> {
    const query = since === undefined ? '' : `&since=${encodeURIComponent(since)}`;
    return this.api.call<Synced>(user, 'GET', `/sync?filter=${LAZY}&timeout=${timeout}${query}`);
  }

  /** A room whose readers have read none of the host's messages. */
  async unreadRoom(
    readerCount: number,
    unread: number,
    body?: () => string,
  ): Promise<{ roomId: string; host: string; readers: string[] }> {
    const [host, readers] = [await this.user(), await some(readerCount, () => this.user())];
    const roomId = await this.room(host);
    await atOnce(AT_ONCE, readers, (reader) => this.join(reader, roomId));
    await this.sendMany(host, roomId, unread, body);
    return { roomId, host, readers };
  }

  /** Gives a user who is in so many rooms, and has read nothing in them. */
  async readerOfRooms(rooms: number, unreadInEach: number): Promise<string> {
    const [host, reader] = [await this.user(), await this.user()];
    await atOnce(AT_ONCE, times(rooms), async () => {
      const roomId = await this.room(host);
      await this.join(reader, roomId);
      for (let n = 0; n < unreadInEach; n++) await this.send(host, roomId);
    });
    return reader;
  }

  /** A room of so many members. Large ones take minutes to make, so the rows share them. */
  async crowd(members: number, copy: number): Promise<{ roomId: string; host: string }> {
    const name = `${members} ${copy}`;
    const made = this.crowds.get(name);
    if (made) return made;
    const host = await this.user();
    const roomId = await this.room(host);
    await atOnce(AT_ONCE, times(members - 1), async () => {
      const guest = await new User(this.target).registerAsGuest();
      await guest.join(roomId).finally(() => guest.hangUp());
    });
    this.crowds.set(name, { roomId, host });
    return { roomId, host };
  }
}
