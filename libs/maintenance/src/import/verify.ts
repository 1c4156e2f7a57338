import { countInSource } from './check.ts';
import type { FinalContext } from './part.ts';
import { partsFor } from './parts.ts';

export interface Tally {
  readonly kind: string;
  readonly synapse: number;
  readonly ganglion: number;
  /** How many were reported as problems. */
  readonly reported: number;
}

export interface Verification {
  readonly tallies: readonly Tally[];
  readonly differences: readonly string[];
}

/** Reads both databases afresh, and takes nothing from the copy but its list of problems. */
export async function verifyImport(context: FinalContext): Promise<Verification> {
  const problems = await context.problems.countsByKind();
  const tallies: Tally[] = [];
  const differences: string[] = [];
  for (const part of partsFor(context)) {
    context.progress.begin(`Verifying ${part.name}`);
    for (const count of part.counts) {
      const { kind } = count;
      const [synapse, ganglion] = await Promise.all([
        countInSource(context, count),
        context.target.number(count.target),
      ]);
      const reported = problems.get(kind) ?? 0;
      tallies.push({ kind, synapse, ganglion, reported });
      if (synapse !== ganglion + reported)
        differences.push(`Synapse has ${synapse} ${kind}, and Ganglion has ${ganglion}, with ${reported} reported.`);
    }
    differences.push(...((await part.verify?.(context)) ?? []));
  }
  return { tallies, differences };
}
