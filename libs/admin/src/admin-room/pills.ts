import { invalidParam } from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { Parser } from 'htmlparser2';
import { z } from 'zod';
import { parseLink, type Link } from './links.ts';

const BLOCKS = new Set(['br', 'p', 'div', 'pre', 'li', 'blockquote']);
/** It stands for a pill while the text around that is checked. The HTML's own are dropped. */
const PILL = '\0';

const mentions = z.object({ user_ids: z.array(z.string()) });

function wordFor({ id, eventId }: Link): string {
  if (eventId !== undefined) return `https://matrix.to/#/${encodeURIComponent(id)}/${encodeURIComponent(eventId)}`;
  // Another server may have such an ID, whose parts would be read as further arguments.
  if (/\s/.test(id)) throw invalidParam('The ID of a mention has a space in it. Type the ID, in quotes.');
  return id;
}

function readHtml(html: string): { text: string; links: Link[] } {
  const links: Link[] = [];
  const open: { isHidden: boolean }[] = [];
  let text = '';
  const add = (more: string): void => {
    if (!open.at(-1)?.isHidden) text += more;
  };
  const parser = new Parser({
    onopentag(name, { href = '' }) {
      const isWithin = open.at(-1)?.isHidden === true;
      const link = name === 'a' && !isWithin ? parseLink(href) : undefined;
      if (link) links.push(link);
      add(link ? PILL : BLOCKS.has(name) ? '\n' : '');
      open.push({ isHidden: isWithin || link !== undefined || name === 'mx-reply' });
    },
    onclosetag(name) {
      open.pop();
      if (BLOCKS.has(name)) add('\n');
    },
    ontext: (more) => add(more.replaceAll(PILL, '')),
  });
  parser.end(html);
  return { text: text.trimStart(), links };
}

function withIds(text: string, links: readonly Link[], body: string): string {
  // Markdown takes the stars out of a password, and the underscores out of an ID.
  const typed = new Set(body.split(/\s+/));
  if (text.split(/\s+/).some((word) => word !== '' && !word.includes(PILL) && !typed.has(word))) {
    throw invalidParam('Formatting has changed a word of that command. Send it with IDs in the place of mentions.');
  }
  const words = links.map(wordFor);
  return text.replaceAll(PILL, () => words.shift() ?? '');
}

export interface MessageText {
  /** With the ID of each pill in the place of its name, which its owner chose and which may be another's ID. */
  readonly text: string;
  readonly mentioned: readonly string[];
  /** Those of the mentioned users who have no pill. With Markdown off, a client sends a pill as its name alone. */
  readonly unlinked: readonly string[];
}

export function textOf({ body, format, formatted_body: html, 'm.mentions': given }: JsonObject): MessageText {
  const plain = typeof body === 'string' ? body : '';
  const { text, links } = readHtml(format === 'org.matrix.custom.html' && typeof html === 'string' ? html : '');
  const mentioned = mentions.safeParse(given).data?.user_ids ?? [];
  return {
    text: links.length === 0 ? plain : withIds(text, links, plain),
    mentioned,
    unlinked: mentioned.filter((userId) => !links.some(({ id }) => id === userId)),
  };
}
