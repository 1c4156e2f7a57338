import type { Range } from '@ganglion/rooms';
import type { Loaded } from './outline-store.ts';
import { redacted, type Outline } from './outline.ts';

/** Counts cover this many of a room's newest events in the main timeline, and as many in threads. */
export const UNREAD_WINDOW = 1000;

/** A request may be for a position a little behind the newest. */
const KEPT = UNREAD_WINDOW + 100;
const OUTLINE_BYTES = 200;

/** Outlines that follow one another, oldest first. */
export interface Stretch {
  /** Of the window that they are from. Within it an outline keeps its number, and the numbers have no gaps. */
  readonly windowId: number;
  readonly firstNumber: number;
  readonly outlines: readonly Outline[];
}

const bytesOf = (outlines: readonly Outline[]): number =>
  outlines.reduce((sum, { fields, words }) => sum + OUTLINE_BYTES + fields.length + (words?.length ?? 0), 0);

let windows = 0;

/** The newest outlines of one sequence. It has all those above `after`. */
export class OutlineWindow {
  bytes = 0;
  private readonly id = ++windows;
  private outlines: Outline[] = [];
  private firstNumber = 0;

  constructor(private after: number) {}

  /** The range that must be loaded before `stretch` can answer, and how many of its newest outlines are enough. */
  missingFor({ after, upTo }: Range): (Range & { count: number }) | undefined {
    const count = UNREAD_WINDOW - this.indexAfter(upTo);
    return after >= this.after || count <= 0 ? undefined : { after, upTo: this.after, count };
  }

  /** The newest `UNREAD_WINDOW` outlines in the range. */
  stretch({ after, upTo }: Range): Stretch {
    const end = this.indexAfter(upTo);
    const start = Math.max(this.indexAfter(after), end - UNREAD_WINDOW);
    return { windowId: this.id, firstNumber: this.firstNumber + start, outlines: this.outlines.slice(start, end) };
  }

  append(outline: Outline): void {
    this.outlines.push(outline);
    this.bytes += bytesOf([outline]);
  }

  /** Takes what was loaded for `missingFor`. The window must not have been trimmed since. */
  prepend({ after, outlines }: Loaded): void {
    this.after = after;
    this.outlines = outlines.concat(this.outlines);
    this.firstNumber -= outlines.length;
    this.bytes += bytesOf(outlines);
  }

  redact(position: number): void {
    const index = this.indexAfter(position - 1);
    const outline = this.outlines[index];
    if (outline?.position !== position) return;
    const replacement = (this.outlines[index] = redacted(outline));
    this.bytes += bytesOf([replacement]) - bytesOf([outline]);
  }

  /** Many at a time, since taking from the front of an array moves all the rest. */
  trim(): void {
    if (this.outlines.length < KEPT + 200) return;
    const dropped = this.outlines.splice(0, this.outlines.length - KEPT);
    this.after = dropped.at(-1)?.position ?? this.after;
    this.firstNumber += dropped.length;
    this.bytes -= bytesOf(dropped);
  }

  private indexAfter(position: number): number {
    let [low, high] = [0, this.outlines.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if ((this.outlines[middle]?.position ?? Infinity) <= position) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
