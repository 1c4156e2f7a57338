/** Up to this length, going through a list is as fast as a set. */
const SHORT_LIST = 8;

const sets = new WeakMap<readonly string[], Set<string>>();
const wildcards = new WeakMap<readonly string[], string[][]>();

/** `includes` for a list that a user supplied, which may be long and never changes. */
export function isAmong(list: readonly string[] | undefined, item: string): boolean {
  if (list === undefined || list.length <= SHORT_LIST) return list?.includes(item) ?? false;
  let set = sets.get(list);
  if (set === undefined) sets.set(list, (set = new Set(list)));
  return set.has(item);
}

/** Takes the earliest match for each part. A regular expression could be made to backtrack for ever. */
function matchesParts(text: string, parts: readonly string[]): boolean {
  const [first = '', last = ''] = [parts[0], parts.at(-1)];
  if (!text.startsWith(first)) return false;
  let from = first.length;
  for (let index = 1; index < parts.length - 1; index++) {
    const part = parts[index] ?? '';
    const found = text.indexOf(part, from);
    if (found === -1) return false;
    from = found + part.length;
  }
  return text.length - last.length >= from && text.endsWith(last);
}

/** The same for a list of patterns, in which `*` matches anything. */
export function matchesAny(patterns: readonly string[] | undefined, text: string): boolean {
  if (patterns === undefined) return false;
  let split = wildcards.get(patterns);
  if (split === undefined) {
    split = [...new Set(patterns)].filter((pattern) => pattern.includes('*')).map((pattern) => pattern.split(/\*+/));
    wildcards.set(patterns, split);
  }
  return isAmong(patterns, text) || split.some((parts) => matchesParts(text, parts));
}
