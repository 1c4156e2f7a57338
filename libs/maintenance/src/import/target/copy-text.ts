const SPECIAL = /[\\\t\n\r]/g;
const ESCAPED: Readonly<Record<string, string>> = { '\\': '\\\\', '\t': '\\t', '\n': '\\n', '\r': '\\r' };

const element = (value: unknown): string => `"${String(value).replace(/["\\]/g, '\\$&')}"`;

function textOf(value: unknown): string {
  if (typeof value === 'string') return value;
  if (value instanceof Date) return value.toISOString();
  if (Buffer.isBuffer(value)) return `\\x${value.toString('hex')}`;
  return Array.isArray(value) ? `{${value.map(element).join(',')}}` : JSON.stringify(value);
}

function fieldOf(value: unknown): string {
  if (value === undefined || value === null) return '\\N';
  if (typeof value === 'number' || typeof value === 'boolean') return String(value);
  return textOf(value).replace(SPECIAL, (character) => ESCAPED[character] ?? character);
}

/** Rows in the text format of PostgreSQL's `COPY`. */
export function copyText(columns: readonly string[], rows: readonly Readonly<Record<string, unknown>>[]): string {
  let text = '';
  for (const row of rows) text += `${columns.map((column) => fieldOf(row[column])).join('\t')}\n`;
  return text;
}
