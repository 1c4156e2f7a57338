import { arrayOfPages, mapGradually, type JsonStream, type JsonText } from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { changeAt, lastDeparture, StateStore } from '@ganglion/rooms';
import { AccessControl, formatToken, Presenter, RoomSnapshots, type RoomSnapshot } from '@ganglion/timeline';
import { GLOBAL, type Session } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { AccountDataSection } from './sections/account-data.ts';
import { isFromIgnored, ownMemberEvents } from './sections/invites.ts';
import { streamedIfMany } from './sections/limit.ts';
import { PresenceSection } from './sections/presence.ts';
import type { SyncWindow } from './sync-window.ts';
import { SyncWindows } from './sync-windows.ts';

interface InvitedRoom {
  room_id: string;
  membership: 'invite';
  invite: JsonText;
}

export interface InitialSyncResponse {
  end: string;
  rooms: (RoomSnapshot | InvitedRoom)[] | JsonStream;
  presence: JsonObject[] | JsonStream;
  account_data: JsonText[];
}

/** The deprecated `/initialSync`. It reads room after room, so `/events` may repeat what came in meanwhile. */
@Injectable()
export class InitialSync {
  constructor(
    private readonly windows: SyncWindows,
    private readonly snapshots: RoomSnapshots,
    private readonly accessControl: AccessControl,
    private readonly state: StateStore,
    private readonly presenter: Presenter,
    private readonly accountData: AccountDataSection,
    private readonly presence: PresenceSection,
  ) {}

  async respond(
    session: Session,
    { limit, archived }: { limit?: number; archived: boolean },
  ): Promise<InitialSyncResponse> {
    const window = await this.windows.open(session, undefined);
    return {
      end: formatToken({ position: window.upTo, ephemeral: window.ephemeral.next }),
      rooms: await arrayOfPages(this.rooms(window, limit, archived)),
      presence: streamedIfMany(await this.presence.build(window)),
      account_data: (await this.accountData.build(window)).get(GLOBAL) ?? [],
    };
  }

  private async *rooms(
    window: SyncWindow,
    limit: number | undefined,
    archived: boolean,
  ): AsyncIterable<(RoomSnapshot | InvitedRoom)[]> {
    yield* this.invites(window);
    for (const [roomId, history] of [...window.rooms]) {
      const last = history.at(-1);
      const hasLeft =
        (last?.value === 'leave' || last?.value === 'ban') && lastDeparture(history, window.upTo) !== undefined;
      if (last?.forgotten || !(window.joined.has(roomId) || (archived && hasLeft))) continue;
      yield [await this.snapshots.of(window.session, roomId, limit)];
    }
  }

  private async *invites({ session, rooms, upTo, data }: SyncWindow): AsyncIterable<InvitedRoom[]> {
    if (data.blocksInvites) return;
    const places = [...rooms].flatMap(([roomId, history]) => {
      const last = changeAt(history, upTo);
      return last?.value === 'invite' ? { roomId, at: last.position } : [];
    });
    for await (const found of this.state.entryPages(ownMemberEvents(session.userId, places))) {
      const invites = found.filter((event) => !isFromIgnored(event, data));
      const roomIds = invites.map(({ roomId }) => roomId);
      const viewer = await this.accessControl.at(session, rooms, roomIds, upTo);
      const format = await this.presenter.prepare(viewer, { plain: invites });
      yield await mapGradually(invites, (event): InvitedRoom => ({
        room_id: event.roomId,
        membership: 'invite',
        invite: format(event),
      }));
    }
  }
}
