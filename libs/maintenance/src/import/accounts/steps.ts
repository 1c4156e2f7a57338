import type { Tables } from '@ganglion/platform';
import { copyPage } from '../copy-rows.ts';
import type { CheckContext, Count, FinalContext, Notice, Part } from '../part.ts';
import { numberOf, type Value } from '../source/source.ts';
import type { NewRow } from '../target/target.ts';

/** Copies one kind of rows, and counts them. */
export interface Step {
  readonly count: Omit<Count, 'source'> & { readonly source: (context: CheckContext) => Promise<number> };
  copy(context: FinalContext): Promise<void>;
}

interface StepDefinition<Row, Item, Table extends keyof Tables> {
  readonly kind: string;
  readonly query: string;
  readonly values?: (context: CheckContext) => Value[];
  readonly order?: string;
  /** Makes the rows into the items that are converted. */
  readonly prepare: (pages: AsyncIterable<Row[]>, context: FinalContext) => AsyncIterable<Item[]>;
  readonly table: Table;
  readonly subject: (item: Item) => string;
  /** Throws for an item that cannot be read. */
  readonly convert: (item: Item, context: FinalContext) => NewRow<Table>;
  /** If not every row of the query is one item. */
  readonly sourceCount?: string;
  /** If the table holds other kinds too. */
  readonly targetCount?: string;
}

export const serverSuffix = ({ config }: CheckContext): Value[] => [`:${config.serverName}`];

/** A condition for a query whose values are `serverSuffix`. */
export const isLocal = (column: string): string => `substr(${column}, length(${column}) - length($1) + 1) = $1`;

export const asTheyAre = <Row>(pages: AsyncIterable<Row[]>): AsyncIterable<Row[]> => pages;

/** Makes one item of each run of rows with the same key, also across pages. */
export function groupedBy<Row>(
  keyOf: (row: Row) => string,
): (pages: AsyncIterable<Row[]>) => AsyncIterable<[Row, ...Row[]][]> {
  return async function* (pages) {
    let open: [Row, ...Row[]] | undefined;
    for await (const page of pages) {
      const closed: [Row, ...Row[]][] = [];
      for (const row of page) {
        if (open && keyOf(open[0]) === keyOf(row)) {
          open.push(row);
        } else {
          if (open) closed.push(open);
          open = [row];
        }
      }
      yield closed;
    }
    if (open) yield [open];
  };
}

export function step<Row, Item, Table extends keyof Tables>(definition: StepDefinition<Row, Item, Table>): Step {
  const { kind, query, values, order, prepare, table, subject, convert } = definition;
  const { sourceCount = `select count(*) from (${query}) as counted` } = definition;
  return {
    count: {
      kind,
      source: (context) => numberOf(context.source, sourceCount, values?.(context)),
      target: definition.targetCount ?? `select count(*) from ${table}`,
    },
    async copy(context) {
      const ordered = order === undefined ? query : `${query} order by ${order}`;
      for await (const page of prepare(context.source.pages<Row>(ordered, values?.(context)), context))
        await copyPage(context, { kind, table, subject, convert: (item) => convert(item, context) }, page);
    },
  };
}

interface PartOptions extends Pick<Part, 'check'> {
  /** Runs when the steps are done. */
  readonly finish?: (context: FinalContext) => Promise<void>;
}

export function partOf(name: string, steps: readonly Step[], { check, finish }: PartOptions = {}): Part {
  return {
    name,
    counts: steps.map(({ count }) => count),
    check,
    async copyFinal(context) {
      for (const each of steps) await each.copy(context);
      await finish?.(context);
    },
  };
}

/** For each source of rows that has any, a notice that begins with their number. */
export async function leftBehind(
  { source }: CheckContext,
  kinds: readonly (readonly [from: string, text: string])[],
): Promise<Notice[]> {
  const notices: Notice[] = [];
  for (const [from, text] of kinds) {
    const count = await numberOf(source, `select count(*) from ${from}`);
    if (count > 0) notices.push({ level: 'left', text: `${count} ${text}` });
  }
  return notices;
}
