import { forbidden, JsonText, LogFollower, notFound } from '@ganglion/platform';
import { jsonTextOf, membershipOf, type Membership } from '@ganglion/protocol';
import {
  allOf,
  byPosition,
  joinedAt,
  mapEvents,
  MemberLists,
  Memberships,
  StateStore,
  type StoredEvent,
} from '@ganglion/rooms';
import type { Session } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { AccessControl } from './access-control.ts';
import { narrowed } from './paging.ts';
import { Presenter } from './presenter.ts';
import type { Token } from './token.ts';
import type { RoomViewer } from './viewer.ts';
import type { RoomAccess } from './visibility.ts';

export interface MembersRequest {
  readonly at?: Token;
  readonly membership?: Membership;
  readonly not_membership?: Membership;
}

/** The spec would leave an unset field out, but clients and Complement expect null. */
export type JoinedMembers = Record<string, { display_name: string | null; avatar_url: string | null }>;

const NOT_JOINED: readonly Membership[] = ['invite', 'knock', 'leave', 'ban'];

const MEMBER = 'm.room.member';

const stringOrNull = (value: unknown): string | null => (typeof value === 'string' ? value : null);

/** A room's state as a user may read it: as it is now, or as it was when they left. */
@Injectable()
export class StateReader {
  constructor(
    private readonly accessControl: AccessControl,
    private readonly presenter: Presenter,
    private readonly state: StateStore,
    private readonly memberships: Memberships,
    private readonly lists: MemberLists,
    private readonly follower: LogFollower,
  ) {}

  whole(session: Session, roomId: string): Promise<JsonText[]> {
    return allOf(this.pages(session, roomId));
  }

  async *pages(session: Session, roomId: string): AsyncGenerator<JsonText[], void> {
    const { at, viewer } = await this.open(session, roomId);
    yield* this.presenter.statePages(viewer, this.state.pages([{ roomId, after: 0, upTo: at }]));
  }

  async entry(
    session: Session,
    roomId: string,
    type: string,
    stateKey: string,
    as: 'content' | 'event',
  ): Promise<JsonText> {
    const { at, viewer } = await this.open(session, roomId);
    const [event] = await this.state.entries([{ roomId, type, stateKey, at }]);
    if (event === undefined) throw notFound('The room has no such state');
    const format = await this.presenter.prepare(viewer, { plain: [event] });
    return as === 'content' ? new JsonText(jsonTextOf(format.contentOf(event))) : format(event);
  }

  members(session: Session, roomId: string, request: MembersRequest): Promise<JsonText[]> {
    return allOf(this.memberPages(session, roomId, request));
  }

  async *memberPages(session: Session, roomId: string, request: MembersRequest): AsyncGenerator<JsonText[], void> {
    const { membership: wanted, not_membership: unwanted } = request;
    const { at: latest, viewer } = await this.open(session, roomId);
    const { access } = viewer;
    const at = request.at ? Math.min(await this.noEarlierThanTheRoom(roomId, access, request.at), latest) : latest;
    // A `prev_batch` lies just before the first event that the user can see.
    if (at < latest && !access.canSee(at) && !access.canSee(at + 1))
      throw forbidden('You may not see the room at that point.');
    const isWanted = (membership: Membership): boolean =>
      membership === wanted || (unwanted === undefined ? wanted === undefined : membership !== unwanted);
    const pages = isWanted('join')
      ? this.allMembers(roomId, at)
      : this.membersWith(roomId, NOT_JOINED.filter(isWanted), at);
    yield* this.presenter.statePages(
      viewer,
      narrowed(pages, (event) => isWanted(membershipOf(event))),
    );
  }

  async joinedMembers(session: Session, roomId: string): Promise<JoinedMembers> {
    return Object.fromEntries(await allOf(this.joinedPages(session, roomId)));
  }

  async *joinedPages(session: Session, roomId: string): AsyncGenerator<[string, JoinedMembers[string]][], void> {
    const { viewer, at } = await this.open(session, roomId);
    if (viewer.access.lastMembership !== 'join') throw forbidden('You are not in this room.');
    for await (const members of narrowed(this.allMembers(roomId, at), (event) => membershipOf(event) === 'join')) {
      const format = await this.presenter.prepare(viewer, { plain: members });
      yield await mapEvents(members, (event): [string, JoinedMembers[string]] => {
        const { displayname, avatar_url: avatarUrl } = format.contentOf(event);
        const appearance = { display_name: stringOrNull(displayname), avatar_url: stringOrNull(avatarUrl) };
        return [event.pdu.state_key ?? '', appearance];
      });
    }
  }

  async joinedRooms(userId: string): Promise<string[]> {
    const now = this.follower.position;
    return joinedAt(await this.memberships.of(userId), now);
  }

  private allMembers(roomId: string, at: number): AsyncIterable<StoredEvent[]> {
    return this.state.pages([{ roomId, after: 0, upTo: at }], { types: [MEMBER] });
  }

  private async *membersWith(roomId: string, kinds: readonly Membership[], at: number): AsyncIterable<StoredEvent[]> {
    const keys = await this.lists.withMembership(roomId, kinds, at);
    const queries = keys.map((stateKey) => ({ roomId, type: MEMBER, stateKey, at }));
    for await (const page of this.state.entryPages(queries)) yield page.sort(byPosition);
  }

  /** The `prev_batch` of a room's whole timeline lies before it had members, and stands for its creator's join. */
  private async noEarlierThanTheRoom(roomId: string, { gaps }: RoomAccess, { position }: Token): Promise<number> {
    return Math.max(gaps.inLog(position), await this.lists.firstPosition(roomId));
  }

  private async open(session: Session, roomId: string): Promise<{ viewer: RoomViewer; at: number }> {
    const viewer = await this.accessControl.inRoom(session, roomId);
    const at = viewer.access.statePosition;
    if (at === undefined) throw forbidden('You are not in this room.');
    return { viewer, at };
  }
}
