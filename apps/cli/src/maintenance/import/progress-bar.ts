import type { Progress } from '@ganglion/maintenance';
import { inBytes, inDigits, inTime } from './quantities.ts';

export interface Output {
  readonly isTTY?: boolean;
  readonly columns?: number;
  write(text: string): unknown;
}

interface Stage {
  readonly name: string;
  readonly total: number | undefined;
  readonly unit: string | undefined;
  readonly beganAt: number;
  done: number;
}

const REDRAW_MS = 200;
const LINE_MS = 5000;
const BAR_WIDTH = 20;
const CLEAR_LINE = '\r\u001b[K';

/** A bar on a terminal, and elsewhere a line every few seconds. */
export class ProgressBar implements Progress, Disposable {
  private stage: Stage | undefined;
  private shownAt = 0;

  constructor(
    private readonly output: Output = process.stderr,
    private readonly now: () => number = () => performance.now(),
  ) {}

  begin(name: string, total?: number, unit?: string): void {
    this.end();
    this.stage = { name, total, unit, beganAt: this.now(), done: 0 };
    this.shownAt = this.now();
    if (this.output.isTTY) this.show(this.stage);
  }

  advance(amount: number): void {
    if (this.stage === undefined) return;
    this.stage.done += amount;
    if (this.now() - this.shownAt >= (this.output.isTTY ? REDRAW_MS : LINE_MS)) this.show(this.stage);
  }

  /** Prints a line above the bar. */
  say(line: string): void {
    this.output.write(`${this.output.isTTY ? CLEAR_LINE : ''}${line}\n`);
  }

  [Symbol.dispose](): void {
    this.end();
  }

  private end(): void {
    const { stage } = this;
    this.stage = undefined;
    if (stage?.done) this.say(`${stage.name}: ${amountOf(stage, stage.done)} in ${inTime(this.secondsOf(stage))}.`);
    else if (this.output.isTTY) this.output.write(CLEAR_LINE);
  }

  private secondsOf({ beganAt }: Stage): number {
    return (this.now() - beganAt) / 1000;
  }

  private show(stage: Stage): void {
    this.shownAt = this.now();
    const { name, total, done } = stage;
    const { isTTY, columns } = this.output;
    const rate = done / this.secondsOf(stage);
    const parts =
      done > 0
        ? [
            amountOf(stage, done),
            `${amountOf({ ...stage, unit: stage.unit === 'bytes' ? 'bytes' : undefined }, rate)}/s`,
          ]
        : [];
    if (total && done > 0) {
      const share = Math.min(done / total, 1);
      const bar = isTTY ? `[${'#'.repeat(Math.floor(share * BAR_WIDTH)).padEnd(BAR_WIDTH, '-')}] ` : '';
      parts.unshift(`${bar}${Math.floor(share * 100)}%`);
      parts.push(`${inTime(Math.max(total - done, 0) / rate)} left`);
    }
    const line = parts.length > 0 ? `${name}: ${parts.join(', ')}` : `${name}...`;
    this.output.write(isTTY ? CLEAR_LINE + line.slice(0, columns ? columns - 1 : undefined) : `${line}\n`);
  }
}

const amountOf = ({ unit }: Stage, amount: number): string =>
  unit === 'bytes' ? inBytes(amount) : `${inDigits(amount)} ${unit ?? ''}`.trim();
