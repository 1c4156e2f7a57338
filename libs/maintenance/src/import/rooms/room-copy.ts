import { batchesOf, MIB } from '@ganglion/platform';
import { parseStoredPdu, prevEventIds, serverNameOf } from '@ganglion/protocol';
import type { Gap } from '@ganglion/rooms';
import type { ImportContext } from '../part.ts';
import { PAGE_ROWS } from '../source/source.ts';
import type { BatchWriter } from './batch-writer.ts';
import { clearBackfill, clearRoom, EVENT_AFTER_GAP } from './clearing.ts';
import { CurrentState, emptyHead, idsOf, loadEntries, loadHead } from './current-state.ts';
import { addEvent } from './event-rows.ts';
import { GapWalk, type GapHead } from './gap-walk.ts';
import { isSameTally, notBegun, saveProgress, tallyUpTo, withRows, type RoomPlan, type RoomProgress } from './plan.ts';
import { repeatPurge } from './purges.ts';
import { References } from './references.ts';
import { roomEndsOf } from './room-end.ts';
import { eventRowsOf, readEvents, type EventRow, type SourceEvent } from './source-event.ts';
import type { StateGroups } from './state-groups.ts';
import type { RoomTools } from './state-walk.ts';
import { TimelineWalk } from './timeline-walk.ts';

export interface Shared {
  readonly writer: BatchWriter;
  readonly groups: StateGroups;
  readonly nextGapNid: () => number;
}

const TIMELINE_PAGE = `
  ${eventRowsOf(`where room_id = $1 and stream_ordering > $2 order by stream_ordering limit ${PAGE_ROWS}`)}
  order by e.stream_ordering
`;

/** Synapse's order of history. Stream orderings will not do: an outlier keeps its own when it is backfilled. */
const BACKFILL = `
  ${eventRowsOf('where room_id = $1 and stream_ordering < 0')}
  order by e.topological_ordering desc, e.stream_ordering desc
`;

/** An event may take twenty times its text once it is parsed. */
const PARSED_AT_ONCE = { count: PAGE_ROWS, bytes: 2 * MIB, sizeOf: ({ json }: EventRow) => json?.length ?? 0 };

/** Differs from every real tally, so that a backfill which was cut short is copied again. */
const UNFINISHED = { count: -1, sum: 0 };

/** Brings one room up to what Synapse has. */
export class RoomCopy {
  private readonly tools: RoomTools;
  private done: RoomProgress;

  constructor(
    private readonly context: ImportContext,
    private readonly shared: Shared,
    private readonly plan: RoomPlan,
  ) {
    this.done = plan.done;
    this.tools = {
      references: new References(context.source, plan.room),
      groups: shared.groups,
      batch: () => shared.writer.batch,
      isLocal: (userId) => serverNameOf(userId) === context.config.serverName,
    };
  }

  async run(): Promise<void> {
    if (this.plan.isBegun) await this.takeBackChanges();
    if (!isSameTally(this.done.timeline, this.plan.timeline)) await this.copyTimeline();
    if (!isSameTally(this.done.backfill, this.plan.backfill)) await this.copyBackfill();
  }

  /** For a room in which Synapse has not only added events. */
  private async takeBackChanges(): Promise<void> {
    const { context, plan, shared } = this;
    const timeline = await tallyUpTo(context.source, plan, plan.done.upTo);
    if (isSameTally(timeline, plan.done.timeline)) return;
    await shared.writer.idle();
    await context.target.transaction(async () => {
      if (await repeatPurge(context, plan, shared.nextGapNid)) {
        // The gap that the backfilled events were in may be gone.
        this.done = { ...plan.done, timeline, ...(plan.done.backfill.count !== 0 && { backfill: UNFINISHED }) };
      } else {
        await clearRoom(context, plan.room);
        this.done = notBegun(plan.room.nid);
      }
      await saveProgress(context.target, [this.done]);
    });
  }

  private async openCurrentState(): Promise<CurrentState> {
    const { target } = this.context;
    const { room } = this.plan;
    if (this.done.upTo === 0) return new CurrentState(room, this.tools, new Map(), emptyHead(room.nid));
    await this.shared.writer.idle();
    return new CurrentState(room, this.tools, await loadEntries(target, room.nid), await loadHead(target, room.nid));
  }

  private async copyTimeline(): Promise<void> {
    const { context, shared, plan } = this;
    const { room } = plan;
    const current = await this.openCurrentState();
    const walk = new TimelineWalk(room, this.tools, current, this.done.tips, shared.nextGapNid);
    const fetchAfter = (stream: number): Promise<EventRow[]> =>
      context.source.rows<EventRow>(TIMELINE_PAGE, [room.roomId, stream]);
    for (let next: Promise<EventRow[]> | undefined = fetchAfter(this.done.upTo); next;) {
      const page: EventRow[] = await next;
      next = undefined;
      for (const rows of batchesOf(page, PARSED_AT_ONCE)) {
        const events = await this.read(rows);
        const upTo = rows.at(-1)?.stream_ordering ?? this.done.upTo;
        const timeline = withRows(this.done.timeline, rows);
        const isLast = timeline.count >= plan.timeline.count;
        // Synapse's database reads the next page while this one is worked through.
        if (!isLast && rows.at(-1) === page.at(-1)) (next = fetchAfter(upTo)).catch(() => undefined);
        for (const event of events) await walk.add(event);
        // The last events and the room's end commit together, since the tally then says that the room is done.
        if (isLast) await walk.close((await roomEndsOf(context.source, [room.roomId]))(room.roomId), upTo);
        shared.writer.batch.heads.set(room.nid, { ...current.head });
        await this.record({ timeline, upTo, tips: walk.tips }, rows.length);
      }
    }
  }

  /** All of it is copied again when any has changed, since a position in a gap depends on the events above it. */
  private async copyBackfill(): Promise<void> {
    const { plan, tools } = this;
    const gaps = await this.emptyGaps();
    let walk: GapWalk | undefined;
    const enterNextGap = async (): Promise<void> => {
      walk?.end();
      const gap = gaps.shift();
      walk = gap && new GapWalk(plan.room, tools, gap, () => this.stateAt(gap.position));
      await walk?.begin();
    };
    await enterNextGap();
    for await (const rows of this.backfillRows()) {
      for (const event of await this.read(rows)) {
        // An event belongs to the shallowest gap that is deeper than it.
        while (!event.isOutlier && event.depth < (gaps[0]?.depth ?? -Infinity)) await enterNextGap();
        if (walk && !event.isOutlier) await walk.add(event);
        else addEvent(plan.room, tools, event);
      }
      await this.record({}, rows.length);
    }
    while (walk) await enterNextGap();
    await this.record({ backfill: plan.backfill }, 0);
  }

  private async *backfillRows(): AsyncGenerator<EventRow[]> {
    for await (const page of this.context.source.pages<EventRow>(BACKFILL, [this.plan.room.roomId]))
      yield* batchesOf(page, PARSED_AT_ONCE);
  }

  /** Gives the room's gaps, deepest first. */
  private async emptyGaps(): Promise<GapHead[]> {
    const { context, plan } = this;
    await this.shared.writer.flush();
    this.done = { ...this.done, backfill: UNFINISHED };
    await context.target.transaction(async () => {
      await clearBackfill(context, plan.room);
      await saveProgress(context.target, [this.done]);
    });
    const rows = await context.target.rows<Gap & { eventId: string; json: string }>(
      `select g.nid, g.position, g.depth, e.event_id as "eventId", e.json
       from gaps g cross join lateral (select * from events where nid = ${EVENT_AFTER_GAP} offset 0) e
       where g.room_nid = $1 order by g.depth desc, g.position desc`,
      [plan.room.nid],
    );
    return rows.map(({ json, ...gap }) => ({ ...gap, parents: prevEventIds(parseStoredPdu(json)) }));
  }

  private async stateAt(position: number): Promise<Map<string, string>> {
    await this.shared.writer.idle();
    return idsOf(await loadEntries(this.context.target, this.plan.room.nid, position));
  }

  private async read(rows: readonly EventRow[]): Promise<SourceEvent[]> {
    const { tools } = this;
    const events = readEvents(this.plan.room, rows, (problem) => tools.batch().problems.push(problem));
    await tools.references.turnTo(events);
    await tools.groups.prefetch(events.map(({ stateGroup }) => stateGroup));
    return events;
  }

  private async record(change: Partial<RoomProgress>, events: number): Promise<void> {
    const { writer } = this.shared;
    this.done = { ...this.done, ...change };
    writer.batch.progress.set(this.done.nid, this.done);
    this.context.progress.advance(events);
    await writer.storeIfFull();
  }
}
