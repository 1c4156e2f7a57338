import type { Workload } from './chat.ts';

const BAR_WIDTH = 50;

/** One workload's figures, by server. The first is the one that the others are compared with. */
export interface Row {
  readonly workload: Pick<Workload, 'name' | 'unit'>;
  readonly figures: Map<string, number>;
}

export const shown = (figure: number, unit: string): string => figure.toFixed(figure < 100 ? 1 : 0) + unit;

/** Higher is better. */
const speedsOf = ({ workload, figures }: Row): number[] =>
  [...figures.values()].map((figure) => (workload.unit === '/s' ? figure : 1 / figure));

/** In Markdown. The ratio is to the best of the others. */
export function tableOf(rows: readonly Row[]): string {
  const servers = [...(rows[0]?.figures.keys() ?? [])];
  const head = ['Workload', ...servers, ...(servers.length > 1 ? ['Ratio'] : [])];
  const body = rows.map((row) => {
    const [own = NaN, ...others] = speedsOf(row);
    const ratio = others.length > 0 ? [`${(own / Math.max(...others)).toFixed(1)}×`] : [];
    return [
      row.workload.name,
      ...[...row.figures.values()].map((figure) => shown(figure, row.workload.unit)),
      ...ratio,
    ];
  });
  return markdownOf(head, body);
}

export function markdownOf(head: readonly string[], body: readonly (readonly string[])[]): string {
  const widths = head.map((_, column) => Math.max(...[head, ...body].map((cells) => cells[column]?.length ?? 0)));
  return [head, widths.map((width) => '-'.repeat(width)), ...body]
    .map((cells) => `| ${cells.map((cell, column) => cell.padEnd(widths[column] ?? 0)).join(' | ')} |`)
    .join('\n');
}

/** A longer bar is faster. */
export function chartOf(rows: readonly Row[]): string {
  return rows
    .flatMap((row) => {
      const speeds = speedsOf(row);
      const bars = [...row.figures].map(([server, figure], index) => {
        const length = Math.max(1, Math.round((BAR_WIDTH * (speeds[index] ?? 0)) / Math.max(...speeds)));
        return `  ${server.padEnd(22)}${'█'.repeat(length)} ${shown(figure, row.workload.unit)}`;
      });
      return [row.workload.name, ...bars];
    })
    .join('\n');
}

export const report = (workload: string, result: string): void =>
  void process.stdout.write(`${workload.padEnd(56)}${result}\n`);
