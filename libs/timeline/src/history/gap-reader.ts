import { HttpError } from '@ganglion/platform';
import {
  EventStore,
  PAGE_BYTES,
  RoomTasks,
  type DatedEvent,
  type Direction,
  type EventPage,
  type Range,
  type RoomTask,
  type StoredEvent,
} from '@ganglion/rooms';
import type { Session } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { AccessControl } from './access-control.ts';
import type { RoomEventFilter } from './filter.ts';
import type { RoomViewer } from './viewer.ts';
import { VisibleEvents } from './visible-events.ts';

export interface BackwardPage extends EventPage {
  readonly viewer: RoomViewer;
  /** Newest first. One more than was asked for, if the timeline holds it and the page is not cut. */
  readonly events: StoredEvent[];
  /** The next backward extremity below the events, from which other servers may give more. */
  readonly extremity: number | undefined;
}

/** A client gets a short page, and asks again, rather than wait for more than this. */
const MAX_BACKFILLS = 3;
const WAIT_MS = 20_000;

/** Reads a timeline as `VisibleEvents` does, and first has the state resolver fetch what is missing from it. */
@Injectable()
export class GapReader {
  constructor(
    private readonly accessControl: AccessControl,
    private readonly visible: VisibleEvents,
    private readonly events: EventStore,
    private readonly tasks: RoomTasks,
  ) {}

  /** A backward extremity that no server can fill just now is passed over. */
  async pageBack(
    first: RoomViewer,
    roomId: string,
    range: Range,
    size: number,
    filter: RoomEventFilter,
  ): Promise<BackwardPage> {
    const passed = new Set<number>();
    for (let viewer = first, round = 0; ; round++) {
      const extremity = extremitiesIn(viewer, range).findLast((position) => !passed.has(position));
      const upToExtremity = { ...range, after: extremity ?? range.after };
      const limits = { count: size + 1, bytes: PAGE_BYTES };
      const page = await this.visible.read(viewer, roomId, upToExtremity, 'backward', limits, filter);
      if (extremity === undefined || page.isCut || page.events.length >= size || round === MAX_BACKFILLS)
        return { viewer, ...page, extremity };
      if (!(await this.ask(roomId, { kind: 'backfill', hole: extremity }))) passed.add(extremity);
      viewer = await this.accessControl.admit(viewer.session, roomId);
    }
  }

  /** Other servers are asked only if a backward extremity lies between the nearest events on either side. */
  async nearest(
    session: Session,
    roomId: string,
    timestamp: number,
    direction: Direction,
  ): Promise<DatedEvent | undefined> {
    const find = ({ access }: RoomViewer, side: Direction): Promise<DatedEvent | undefined> =>
      this.events.nearest(roomId, access.ranges, timestamp, side);
    const viewer = await this.accessControl.admit(session, roomId);
    if (viewer.access.gaps.backwardExtremities.length === 0) return find(viewer, direction);
    const [before, after] = await Promise.all([find(viewer, 'backward'), find(viewer, 'forward')]);
    const between = { after: before?.position ?? 0, upTo: after?.position ?? viewer.access.now };
    if (extremitiesIn(viewer, between).length > 0) await this.ask(roomId, { kind: 'jump', timestamp, direction });
    return find(await this.accessControl.admit(session, roomId), direction);
  }

  private async ask(roomId: string, task: RoomTask): Promise<boolean> {
    try {
      await this.tasks.run(roomId, task, WAIT_MS);
      return true;
    } catch (error) {
      if (error instanceof HttpError) return false;
      throw error;
    }
  }
}

/** Oldest first. Other servers give history only to one that is in the room, so none count for an outsider. */
function extremitiesIn({ access }: RoomViewer, { after, upTo }: Range): number[] {
  const { backwardExtremities, compare } = access.gaps;
  if (access.lastMembership !== 'join') return [];
  return backwardExtremities
    .filter((extremity) => compare(extremity, after) > 0 && compare(extremity, upTo) <= 0)
    .sort(compare);
}
