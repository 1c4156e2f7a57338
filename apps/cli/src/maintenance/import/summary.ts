import type { ImportOutcome, Inventory, Notice, Problem } from '@ganglion/maintenance';
import { inBytes, inDigits, inTime } from './quantities.ts';

const MAX_LISTED_DIFFERENCES = 100;

const LABELS: Record<Notice['level'], string> = {
  error: 'Blocks the import',
  final: 'Blocks the final pass',
  left: 'Left behind',
  warning: 'Warning',
};

/** Users and other servers chose some of these texts, so none may steer the terminal. */
export const printable = (text: string): string => text.replace(/[\p{Cc}\p{Bidi_Control}]/gu, ' ');

export const noticeLine = ({ level, text }: Notice): string => printable(`${LABELS[level]}: ${text}`);

export const problemLine = ({ kind, subject, reason }: Problem): string =>
  printable(`Not imported (${kind}): ${subject}: ${reason}`);

function table(rows: readonly (readonly string[])[]): string[] {
  const widthOf = (column: number): number => Math.max(...rows.map((row) => row[column]?.length ?? 0));
  return rows.map((row) =>
    row.map((cell, column) => (column === 0 ? cell.padEnd(widthOf(0)) : cell.padStart(widthOf(column)))).join('  '),
  );
}

const andMore = (count: number): string[] => (count > 0 ? [`... and ${inDigits(count)} more.`] : []);

export function inventoryLines({ counts, sourceBytes, estimate, finalSeconds }: Inventory): string[] {
  return [
    ...table([...counts].filter(([, count]) => count > 0).map(([kind, count]) => [kind, inDigits(count)])),
    '',
    `Time: about ${inTime(estimate.seconds)} on two cores. After a pre-copy, the final pass takes about ${inTime(finalSeconds)}.`,
    `Disk: about ${inBytes(estimate.databaseBytes)} for the database (Synapse's has ${inBytes(sourceBytes)}), and ${inBytes(estimate.mediaBytes)} for media.`,
  ];
}

export function outcomeLines({ tallies, differences, problems, problemCount }: ImportOutcome): string[] {
  const counted = tallies.filter(({ synapse, ganglion }) => synapse + ganglion > 0);
  return [
    ...table([
      ['', 'Synapse', 'Ganglion', 'Not imported'],
      ...counted.map(({ kind, synapse, ganglion, reported }) => [kind, ...[synapse, ganglion, reported].map(inDigits)]),
    ]),
    '',
    ...problems.map(problemLine),
    ...andMore(problemCount - problems.length),
    ...differences.slice(0, MAX_LISTED_DIFFERENCES).map((text) => printable(`Difference: ${text}`)),
    ...andMore(differences.length - MAX_LISTED_DIFFERENCES),
  ];
}
