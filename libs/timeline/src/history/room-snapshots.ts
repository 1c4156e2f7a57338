import { arrayOfPages, forbidden, type JsonText } from '@ganglion/platform';
import type { Membership } from '@ganglion/protocol';
import { Directory, PAGE_BYTES, StateStore } from '@ganglion/rooms';
import { AccountData, accountDataEvent, type Session } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { AccessControl } from './access-control.ts';
import { pageSize } from './paging.ts';
import { Presenter, type EventList, type Written } from './presenter.ts';
import { formatToken } from './token.ts';
import { VisibleEvents } from './visible-events.ts';

export interface RoomSnapshot {
  room_id: string;
  membership?: Exclude<Membership, 'knock'>;
  messages: { start: string; end: string; chunk: Written[] };
  state: EventList;
  visibility: 'public' | 'private';
  account_data: JsonText[];
}

/** A room as `initialSync` gives it, which is also how a client begins to peek. */
@Injectable()
export class RoomSnapshots {
  constructor(
    private readonly accessControl: AccessControl,
    private readonly visible: VisibleEvents,
    private readonly presenter: Presenter,
    private readonly state: StateStore,
    private readonly directory: Directory,
    private readonly accountData: AccountData,
  ) {}

  async of(session: Session, roomId: string, limit: number | undefined): Promise<RoomSnapshot> {
    const viewer = await this.accessControl.inRoom(session, roomId);
    const { statePosition: at, lastMembership } = viewer.access;
    if (at === undefined) throw forbidden('You are not in this room.');
    const whole = { roomId, after: 0, upTo: at };
    const [{ events: newest }, state, isPublished, data] = await Promise.all([
      this.visible.read(viewer, roomId, whole, 'backward', { count: pageSize(limit), bytes: PAGE_BYTES }),
      arrayOfPages(this.presenter.statePages(viewer, this.state.pages([whole]))),
      this.directory.isPublished(roomId),
      this.accountData.of(session.userId),
    ]);
    const writer = await this.presenter.writer(viewer, { bundled: newest });
    const start = (newest.at(-1)?.position ?? at + 1) - 1;
    return {
      room_id: roomId,
      membership: lastMembership === 'knock' ? undefined : lastMembership,
      messages: {
        start: formatToken({ position: start }),
        end: formatToken({ position: at }),
        chunk: await writer.all(newest.toReversed()),
      },
      state,
      visibility: isPublished ? 'public' : 'private',
      account_data: data
        .changedAfter(0)
        .filter((item) => item.roomId === roomId && !item.isDeleted)
        .map(({ type, json }) => accountDataEvent(type, json)),
    };
  }
}
