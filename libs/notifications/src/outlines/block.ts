import { codesOfFields } from './fields.ts';
import type { Outline } from './outline.ts';

/** The newest block of a sequence is written again whenever it grows, so it stays well within a page. */
const BLOCK_LENGTH = 4000;
/** What an entry takes beside its words. */
const ENTRY_LENGTH = 18;

/** The distance from the position before, then indexes into the block's strings, in which 0 stands for none. */
type Entry = [step: number, sender: number, fields: number, threadId: number, isState: number, words: string | 0];

/** The codes of the fields are there only for a search of the block's text. */
type Block = [strings: (string | null)[], entries: Entry[], codes: string];

/** One line of JSON. */
export function encodeBlock(outlines: readonly Outline[]): string {
  const strings = new Map<string | null, number>([[null, 0]]);
  const indexOf = (text: string | null): number => strings.get(text) ?? strings.set(text, strings.size).size - 1;
  const entries = outlines.map(({ position, sender, fields, threadId, isState, words }, index): Entry => {
    const step = position - (outlines[index - 1]?.position ?? 0);
    return [step, indexOf(sender), indexOf(fields), indexOf(threadId ?? null), Number(isState), words ?? 0];
  });
  const codes = new Set([...new Set(outlines.map(({ fields }) => fields))].flatMap(codesOfFields));
  return JSON.stringify([[...strings.keys()], entries, [...codes].join('')] satisfies Block);
}

export function decodeBlock(text: string): Outline[] {
  const [strings, entries] = JSON.parse(text) as Block;
  let position = 0;
  return entries.map((entry) => ({
    position: (position += entry[0]),
    sender: strings[entry[1]] ?? '',
    threadId: strings[entry[3]] ?? undefined,
    isState: entry[4] === 1,
    fields: strings[entry[2]] ?? '',
    words: entry[5] === 0 ? undefined : entry[5],
  }));
}

/** Each but the last is full. */
export function splitIntoBlocks(outlines: readonly Outline[]): Outline[][] {
  const blocks: Outline[][] = [];
  const strings = new Set<string>();
  let length = Infinity;
  for (const outline of outlines) {
    if (length >= BLOCK_LENGTH) {
      blocks.push([]);
      strings.clear();
      length = 0;
    }
    blocks.at(-1)?.push(outline);
    length += ENTRY_LENGTH + (outline.words?.length ?? 0);
    for (const text of [outline.sender, outline.fields, outline.threadId ?? '']) {
      if (!strings.has(text)) length += text.length;
      strings.add(text);
    }
  }
  return blocks;
}
