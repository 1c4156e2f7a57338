import type { Membership } from '@ganglion/protocol';
import {
  changeAt,
  lastDeparture,
  membershipAt,
  type Gaps,
  type History,
  type HistoryVisibility,
  type Range,
  type Span,
} from '@ganglion/rooms';

/** The room's gaps, and who is looking into them. */
export interface Past {
  readonly userId: string;
  readonly gaps: Gaps;
}

/** What one user may see of one room, as of the position `now`. */
export class RoomAccess {
  private cachedRanges: Range[] | undefined;

  constructor(
    private readonly memberships: History<Membership>,
    private readonly visibilities: History<HistoryVisibility>,
    readonly now: number,
    private readonly past: Past,
  ) {}

  get gaps(): Gaps {
    return this.past.gaps;
  }

  /** The positions of the events that the user may see: those in gaps, then those in the log, oldest first and apart. */
  get ranges(): readonly Range[] {
    return (this.cachedRanges ??= [
      ...this.gaps.spans.filter((span) => this.isAmongAudience(span)),
      ...this.findRanges(),
    ]);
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
    return membershipAt(this.memberships, this.gaps.inLog(position));
  }

  canSee(position: number): boolean {
    return this.ranges.some(({ after, upTo }) => position > after && position <= upTo);
  }

  hadJoinedBy(then: number): boolean {
    return this.memberships.some((change) => change.value === 'join' && change.position <= then);
  }

  /** Whether the user had joined the room, and could see a position, by the time `then`. */
  sawAsMember(position: number, then: number): boolean {
    return (
      this.hadJoinedBy(then) && new RoomAccess(this.memberships, this.visibilities, then, this.past).canSee(position)
    );
  }

  /** The visible parts of a range of the log. */
  within({ after, upTo }: Range): Range[] {
    return this.ranges
      .map((range) => ({ after: Math.max(range.after, after), upTo: Math.min(range.upTo, upTo) }))
      .filter((range) => range.after < range.upTo);
  }

  /** The visible parts of the timeline between two points, gaps included, oldest first. */
  stretches({ after, upTo }: Range): Range[] {
    const { compare, all } = this.gaps;
    // A gap's own position holds no event, so the log's ranges can part there.
    const parted = this.ranges.flatMap((range) => {
      const cuts = all.map(({ position }) => position).filter((cut) => cut > range.after && cut <= range.upTo);
      return [range.after, ...cuts].map((from, index) => ({ after: from, upTo: (cuts[index] ?? range.upTo + 1) - 1 }));
    });
    return parted
      .map((range) => ({
        after: compare(range.after, after) > 0 ? range.after : after,
        upTo: compare(range.upTo, upTo) < 0 ? range.upTo : upTo,
      }))
      .filter((range) => compare(range.after, range.upTo) < 0)
      .sort((a, b) => compare(a.upTo, b.upTo));
  }

  private get lastJoin(): number {
    return this.memberships.findLast(({ position, value }) => value === 'join' && position <= this.now)?.position ?? 0;
  }

  private isAmongAudience({ upTo, audience: { visibility, userIds } }: Span): boolean {
    if (visibility === 'world_readable') return true;
    if (visibility === 'shared') return this.membershipAt(upTo) === 'join' || this.lastJoin > this.gaps.inLog(upTo);
    // A user who has forgotten the room has no memberships here.
    return this.memberships.length > 0 && userIds.includes(this.past.userId);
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
    const { lastJoin } = this;
    const ranges: Range[] = [];
    starts.forEach((start, index) => {
      if (!this.isVisibleFrom(start, lastJoin)) return;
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
