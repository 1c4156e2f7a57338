import { LogFollower, notFound } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { MemberCounts } from '../members/member-counts.ts';
import { ServerAcls } from '../views/server-acls.ts';
import type { SpaceAnswer } from './remote-rooms.ts';
import { isOpenToAll } from './room-previews.ts';
import { RoomSummaries, type RoomSummary } from './room-summaries.ts';
import { SpaceChildren, suggestedAmong } from './space-children.ts';

/** The other server asks separately about the children beyond these. */
const MAX_CHILDREN = 200;

/** Tells another server of a room and its children, as far as any of its users could get in or look in. */
@Injectable()
export class ServerHierarchy {
  constructor(
    private readonly summaries: RoomSummaries,
    private readonly children: SpaceChildren,
    private readonly counts: MemberCounts,
    private readonly follower: LogFollower,
    private readonly acls: ServerAcls,
  ) {}

  async answer(origin: string, roomId: string, suggestedOnly: boolean): Promise<SpaceAnswer> {
    const [room] = await this.summaries.federatedAmong([roomId]);
    if (room === undefined || !(await this.isAccessible(origin, room))) {
      throw notFound('There is no such room, or your server may not see it');
    }
    const all = room.room_type === 'm.space' ? await this.children.of(roomId) : [];
    const links = suggestedOnly ? suggestedAmong(all) : all;

    const childIds = links.slice(0, MAX_CHILDREN).map((link) => link.state_key);
    const federated = await this.summaries.federatedAmong(childIds);
    const verdicts = await Promise.all(federated.map((child) => this.isAccessible(origin, child)));
    const children = federated.filter((_, index) => verdicts[index]);
    const known = new Set((await this.summaries.of(childIds)).map((child) => child.room_id));
    for (const child of children) known.delete(child.room_id);
    return { room: { ...room, children_state: links }, children, inaccessible_children: [...known] };
  }

  private async isAccessible(origin: string, room: RoomSummary): Promise<boolean> {
    if (!(await this.acls.of(room.room_id))(origin)) return false;
    if (room.world_readable || isOpenToAll(room)) return true;

    // What we know of a room that we have left may be out of date, so it admits nobody.
    const allowed = await this.summaries.of(room.allowed_room_ids ?? []);
    const { position } = this.follower;
    const places = [room, ...allowed].map(({ room_id: roomId }) => ({ roomId, position }));
    const countsAt = await this.counts.at(places, origin);
    return (
      places.some((place) => countsAt(place).joined > 0) || countsAt({ roomId: room.room_id, position }).invited > 0
    );
  }
}
