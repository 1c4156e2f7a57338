import type pg from 'pg';

export interface Column {
  readonly name: string;
  /** As in `pg_type`, such as `int8`, or `_text` for an array. */
  readonly type: string;
}

/** pg cannot prepare a statement without running it, so this sends the protocol's Parse and Describe. */
function fieldsOf(client: pg.Client, text: string): Promise<pg.FieldDef[]> {
  return new Promise((resolve, reject) => {
    let fields: pg.FieldDef[] = [];
    client.query({
      submit(connection: pg.Connection) {
        connection.parse({ name: '', text, types: [] }, true);
        connection.describe({ type: 'S', name: '' }, true);
        connection.sync();
      },
      handleRowDescription: (message: { fields: pg.FieldDef[] }) => (fields = message.fields),
      handleError: reject,
      handleReadyForQuery: () => resolve(fields),
    });
  });
}

/** The columns of a statement's result. It throws if Postgres refuses the statement, which is never run. */
export async function columnsOf(client: pg.Client, text: string): Promise<Column[]> {
  const fields = await fieldsOf(client, text);
  // Only the planner finds an `on conflict` that no index serves.
  if (/\bon conflict\b/i.test(text)) await client.query(`explain (generic_plan) ${text}`);
  const { rows } = await client.query<Column>(
    `select name, typname as type from unnest($1::text[], $2::oid[]) as f(name, oid) join pg_type using (oid)`,
    [fields.map(({ name }) => name), fields.map(({ dataTypeID }) => dataTypeID)],
  );
  return rows;
}
