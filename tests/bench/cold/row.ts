import type { Fixtures } from './fixtures.ts';

/** Does what must come first, and gives the requests that are measured. They throw if an answer is wrong. */
export type Prepare = () => Promise<() => Promise<unknown>>;

export interface Figure {
  readonly name: string;
  readonly isCold: boolean;
  readonly prepare: Prepare;
}

export interface ColdRow {
  readonly title: string;
  readonly worker: 'sync' | 'client-api';
  readonly sizes: readonly [number, ...number[]];
  /** What the size counts. */
  readonly unit: string;
  /** Seeds the row at a size. Of two figures, the first is compared with the second. `copy` tells equal sizes apart. */
  seed(fixtures: Fixtures, size: number, copy: number): Promise<Figure[]>;
}

/** For a row with one figure. */
export const onColdReplica = (prepare: Prepare): Figure[] => [{ name: 'cold', isCold: true, prepare }];

export function check(isRight: boolean, problem: string): void {
  if (!isRight) throw new Error(problem);
}
