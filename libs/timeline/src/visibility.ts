import type { Membership } from '@ganglion/protocol';
import { changeAt, lastDeparture, membershipAt, type History, type Range } from '@ganglion/rooms';

export type HistoryVisibility = 'world_readable' | 'shared' | 'invited' | 'joined';

/** What one user may see of one room, as of the position `now`. */
export class RoomAccess {
  private cachedRanges: Range[] | undefined;

  constructor(
    private readonly memberships: History<Membership>,
    private readonly visibilities: History<HistoryVisibility>,
    readonly now: number,
  ) {}

  /** The positions of the events that the user may see, oldest first. No two ranges touch. */
  get ranges(): readonly Range[] {
    return (this.cachedRanges ??= this.findRanges());
  }

  /** The position whose state the user may read: now, or when they left. Nothing for an outsider. */
  get statePosition(): number | undefined {
    const isOpen = this.membershipAt(this.now) === 'join' || this.visibilityAt(this.now) === 'world_readable';
    return isOpen ? this.now : lastDeparture(this.memberships, this.now);
  }

  /** Nothing for a user who has never had to do with the room. */
  get lastMembership(): Membership | undefined {
    return changeAt(this.memberships, this.now)?.value;
  }

  membershipAt(position: number): Membership {
    return membershipAt(this.memberships, position);
  }

  canSee(position: number): boolean {
    return this.ranges.some(({ after, upTo }) => position > after && position <= upTo);
  }

  /** Whether the user had joined the room, and could see a position, by the time `then`. */
  sawAsMember(position: number, then: number): boolean {
    const hadJoined = this.memberships.some((change) => change.value === 'join' && change.position <= then);
    return hadJoined && new RoomAccess(this.memberships, this.visibilities, then).canSee(position);
  }

  /** The visible parts of a range. */
  within({ after, upTo }: Range): Range[] {
    return this.ranges
      .map((range) => ({ after: Math.max(range.after, after), upTo: Math.min(range.upTo, upTo) }))
      .filter((range) => range.after < range.upTo);
  }

  private visibilityAt(position: number): HistoryVisibility {
    return changeAt(this.visibilities, position)?.value ?? 'shared';
  }

  /**
   * The spec's answer is the same for all events between two changes of membership or visibility. The event that makes
   * a change is visible if the stretch on either side of it is, so each range includes both its ends.
   */
  private findRanges(): Range[] {
    const changes = [...this.memberships, ...this.visibilities].map(({ position }) => position);
    const starts = [0, ...changes.filter((position) => position <= this.now).sort((a, b) => a - b)];
    const lastJoin = this.memberships.findLast(({ position, value }) => value === 'join' && position <= this.now);
    const ranges: Range[] = [];
    starts.forEach((start, index) => {
      if (!this.isVisibleFrom(start, lastJoin?.position ?? 0)) return;
      const after = Math.max(start - 1, 0);
      const touching = (ranges.at(-1)?.upTo ?? -1) >= after ? ranges.pop() : undefined;
      ranges.push({ after: touching?.after ?? after, upTo: starts[index + 1] ?? this.now });
    });
    return ranges;
  }

  private isVisibleFrom(position: number, lastJoin: number): boolean {
    const membership = this.membershipAt(position);
    const visibility = this.visibilityAt(position);
    return (
      visibility === 'world_readable' ||
      membership === 'join' ||
      (visibility === 'shared' && lastJoin > position) ||
      (visibility === 'invited' && membership === 'invite')
    );
  }
}
