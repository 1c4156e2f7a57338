import { forbidden, type JsonText } from '@ganglion/platform';
import type { JsonObject, Membership } from '@ganglion/protocol';
import { Directory, StateStore } from '@ganglion/rooms';
import { AccountData, accountDataEvent, type Session } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { AccessControl } from './access-control.ts';
import { pageSize } from './paging.ts';
import { Presenter } from './presenter.ts';
import { formatToken } from './token.ts';
import { VisibleEvents } from './visible-events.ts';

export interface RoomSnapshot {
  room_id: string;
  membership?: Exclude<Membership, 'knock'>;
  messages: { start: string; end: string; chunk: JsonText[] };
  state: JsonText[];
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
    const [newest, state, isPublished, data] = await Promise.all([
      this.visible.page(viewer, roomId, { after: 0, upTo: at }, 'backward', pageSize(limit)),
      this.state.whole(roomId, at),
      this.directory.isPublished(roomId),
      this.accountData.of(session.userId),
    ]);
    const format = await this.presenter.prepare(viewer, { bundled: newest, plain: state });
    const start = (newest.at(-1)?.position ?? at + 1) - 1;
    return {
      room_id: roomId,
      membership: lastMembership === 'knock' ? undefined : lastMembership,
      messages: {
        start: formatToken({ position: start }),
        end: formatToken({ position: at }),
        chunk: newest.reverse().map(format),
      },
      state: state.map(format),
      visibility: isPublished ? 'public' : 'private',
      account_data: data
        .changedAfter(0)
        .filter((item) => item.roomId === roomId && !item.isDeleted)
        .map(({ type, json }) => accountDataEvent(type, json)),
    };
  }
}
