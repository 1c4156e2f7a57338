import { MAIN_THREAD } from '@ganglion/timeline';
import { REDACTED } from '../outlines/fields.ts';
import type { Stretch } from '../outlines/outline-window.ts';
import type { Outline, Sequence } from '../outlines/outline.ts';
import { HIGHLIGHT, QUIET, type Level } from '../rules/level.ts';

export interface Counts {
  notification_count: number;
  highlight_count: number;
}

export const noCounts = (): Counts => ({ notification_count: 0, highlight_count: 0 });

/** Added to a level that only the whole event could tell. */
const FROM_EVENT = 4;

/** The levels that a tally has worked out, kept for the next one. Zero is a level that is not known. */
export interface KnownLevels {
  readonly windowId: number;
  readonly firstNumber: number;
  readonly basis: string;
  readonly levels: Uint8Array;
  /** How many whole events have been read since the last checkpoint. */
  unsaved: number;
}

/** One user's unread events in one sequence. */
export class Tally {
  /** Indexes into the stretch, the newest first. */
  private readonly unread: number[] = [];

  /** To send a message is to have read its thread. */
  constructor(
    readonly sequence: Sequence,
    private readonly stretch: Stretch,
    userId: string,
    readUpTo: (threadId: string) => number,
  ) {
    const answered = new Set<string>();
    for (let index = stretch.outlines.length - 1; index >= 0; index--) {
      const { sender, isState, threadId, position, fields } = this.outlineAt(index);
      if (sender === userId) {
        if (isState) continue;
        if (threadId === undefined) break;
        answered.add(threadId);
      }
      if (threadId !== undefined && (answered.has(threadId) || position <= readUpTo(threadId))) continue;
      if (fields !== REDACTED) this.unread.push(index);
    }
  }

  get isEmpty(): boolean {
    return this.unread.length === 0;
  }

  get positions(): number[] {
    return this.unread.map((index) => this.outlineAt(index).position);
  }

  /** Room for the levels of this stretch, with those of an earlier one that still hold. */
  levelsFrom(earlier: KnownLevels | undefined, basis: string): KnownLevels {
    const { windowId, firstNumber, outlines } = this.stretch;
    const known = { windowId, firstNumber, basis, levels: new Uint8Array(outlines.length), unsaved: 0 };
    if (earlier?.windowId !== windowId || earlier.basis !== basis) return known;
    const shift = earlier.firstNumber - firstNumber;
    const kept = earlier.levels.subarray(Math.max(-shift, 0), Math.max(outlines.length - shift, 0));
    if (kept.length > 0) known.levels.set(kept, Math.max(shift, 0));
    return { ...known, unsaved: earlier.unsaved };
  }

  /** Asks for the level of each unread event that has none. Gives those that still have none. */
  decide({ levels }: KnownLevels, levelOf: (outline: Outline) => Level | undefined, isFromEvent = false): Outline[] {
    const undecided: Outline[] = [];
    for (const index of this.unread) {
      if (levels[index] !== 0) continue;
      const level = levelOf(this.outlineAt(index));
      if (level === undefined) undecided.push(this.outlineAt(index));
      else levels[index] = isFromEvent ? level + FROM_EVENT : level;
    }
    return undecided;
  }

  /** By position. */
  levelsFromEvents({ levels }: KnownLevels): Map<number, Level> {
    const found = [...levels.entries()].filter(([, level]) => level > FROM_EVENT);
    return new Map(found.map(([index, level]) => [this.outlineAt(index).position, (level - FROM_EVENT) as Level]));
  }

  /** Adds to the counts of each thread that has notifications. */
  addTo(byThread: Map<string, Counts>, { levels }: KnownLevels): void {
    let [thread, counts] = ['', noCounts()];
    for (const index of this.unread) {
      const level = (levels[index] ?? 0) % FROM_EVENT;
      if (level <= QUIET) continue;
      const { threadId = MAIN_THREAD } = this.outlineAt(index);
      if (threadId !== thread) byThread.set((thread = threadId), (counts = byThread.get(threadId) ?? noCounts()));
      counts.notification_count += 1;
      counts.highlight_count += Number(level === HIGHLIGHT);
    }
  }

  private outlineAt(index: number): Outline {
    const outline = this.stretch.outlines[index];
    if (outline === undefined) throw new RangeError('The stretch has no such outline');
    return outline;
  }
}
