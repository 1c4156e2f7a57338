/** After the anchors, the plain and escaped characters that no quantifier makes optional. */
const LITERAL_START = /^\^\(\?:\^?(?<literal>(?:(?:[\w@=:-]|\\[^\w\s])(?![?*{]))*)/;

/** What every match of a namespace's regex begins with. Where that is not plain to see, it is the empty text. */
export function literalPrefixOf({ source }: RegExp): string {
  if (source.includes('|')) return '';
  return (LITERAL_START.exec(source)?.groups?.['literal'] ?? '').replace(/\\(.)/g, '$1');
}
