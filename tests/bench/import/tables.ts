import { pipeline } from 'node:stream/promises';
import type pg from 'pg';
import { from as copyFrom } from 'pg-copy-streams';

type Row = Record<string, string | number | boolean | null | undefined>;

/** No text here has a tab or a line break outside JSON. */
const field = (value: Row[string]): string =>
  value === null || value === undefined ? '\\N' : String(value).replaceAll('\\', '\\\\');

/** Rows on their way into Synapse's tables, which its foreign keys need in the order in which they were first used. */
export class Tables {
  private readonly pending = new Map<string, { columns: string[]; lines: string[] }>();
  size = 0;

  constructor(readonly client: pg.Client) {}

  add(table: string, row: Row): void {
    const rows = this.pending.get(table) ?? { columns: Object.keys(row), lines: [] };
    this.pending.set(table, rows);
    rows.lines.push(`${Object.values(row).map(field).join('\t')}\n`);
    this.size++;
  }

  async flush(): Promise<void> {
    for (const [table, { columns, lines }] of this.pending) {
      const text = lines.splice(0).join('');
      if (text) await pipeline([text], this.client.query(copyFrom(`copy ${table} (${columns.join()}) from stdin`)));
    }
    this.size = 0;
  }
}
