import { Parser } from 'htmlparser2';

const MAX_PROPERTIES = 50;
const MAX_NAME_LENGTH = 50;
const MAX_VALUE_LENGTH = 2048;
const MAX_SUMMARY_LENGTH = 500;
const BYTE_ORDER_MARKS = { efbbbf: 'utf-8', fffe: 'utf-16le', feff: 'utf-16be' };
const CHARSET = /charset\s*=\s*["']?([\w:.-]+)/i;
const XML_ENCODING = /^\s*<\?xml[^<>]{0,100}?encoding\s*=\s*["']?([\w:.-]+)/;
const REFRESH = /^(\d{1,9})[\d.]*[\s;,]+(?:url\s*=\s*)?["']?([^"']+)/i;
/** A page that moves on later than this is meant to be read first. */
const MAX_REFRESH_SECONDS = 1;
const FOREIGN = new Set(['svg', 'template']);
const UNSEEN = new Set(['script', 'style', 'noscript', 'template', 'svg', 'nav', 'header', 'footer', 'aside']);

export interface Page {
  /** OpenGraph properties. A Twitter card, the title and the first paragraph stand in for those that it lacks. */
  readonly properties: Map<string, string>;
  /** What its relative URLs start from. */
  readonly base: string | undefined;
  /** Where it sends a browser at once, unless it has a preview of its own. */
  readonly refresh: string | undefined;
}

/** A browser heeds the first such tag however late it comes, but none in a comment or a script. */
function declaredCharset(bytes: Buffer): string | undefined {
  const text = bytes.toString('latin1');
  let label: string | undefined;
  const parser = new Parser({
    onopentag(tag, { charset, content = '', 'http-equiv': header = '' }): void {
      if (tag !== 'meta') return;
      label ??= charset ?? (header.toLowerCase() === 'content-type' ? CHARSET.exec(content)?.[1] : undefined);
      if (label !== undefined) parser.pause();
    },
  });
  parser.write(text);
  return label ?? XML_ENCODING.exec(text)?.[1];
}

/** Nothing if the label is unknown or, with `fatal`, if the bytes are not in that charset. */
function decodeAs(bytes: Buffer, label: string | undefined, fatal = false): string | undefined {
  if (label === undefined) return undefined;
  try {
    // As a stream, since the page may have been cut in the middle of a character.
    return new TextDecoder(label, { fatal }).decode(bytes, { stream: true });
  } catch {
    return undefined;
  }
}

/** By the byte order mark, the header or the page's own word, in that order. Failing those, by whether it is UTF-8. */
export function decodePage(bytes: Buffer, contentType: string): string {
  const start = bytes.toString('hex', 0, 3);
  const marked = Object.entries(BYTE_ORDER_MARKS).find(([mark]) => start.startsWith(mark))?.[1];
  return (
    decodeAs(bytes, marked) ??
    decodeAs(bytes, CHARSET.exec(contentType)?.[1]) ??
    // A page that could be read this far as ASCII is not in UTF-16, whatever it says.
    decodeAs(bytes, declaredCharset(bytes)?.replace(/^utf-16.*/i, 'utf-8')) ??
    decodeAs(bytes, 'utf-8', true) ??
    new TextDecoder('windows-1252').decode(bytes)
  );
}

const tidy = (text: string, maxLength: number): string =>
  text.replace(/\s+/g, ' ').trim().slice(0, maxLength).toWellFormed();

export function parsePage(html: string): Page {
  const properties = new Map<string, string>();
  const others = new Map<string, string>();
  const texts = { title: '', p: '' };
  let reading: keyof typeof texts | undefined;
  let [unseen, foreign] = [0, 0];
  let base: string | undefined;
  let refresh: string | undefined;
  // A title counts wherever a stray tag has put it, unless it is a drawing's.
  const isSeen = (tag: keyof typeof texts): boolean => (tag === 'title' ? foreign : unseen) === 0;
  new Parser({
    onopentag(tag, { property, name, content = '', href, 'http-equiv': header }): void {
      if (UNSEEN.has(tag)) unseen += 1;
      if (FOREIGN.has(tag)) foreign += 1;
      if ((tag === 'title' || tag === 'p') && isSeen(tag) && texts[tag].trim() === '') reading = tag;
      if (tag === 'base') base ??= href;
      if (tag === 'meta' && header?.toLowerCase() === 'refresh') {
        const [, seconds, target] = REFRESH.exec(content.trim().slice(0, MAX_VALUE_LENGTH)) ?? [];
        if (Number(seconds) <= MAX_REFRESH_SECONDS) refresh ??= target;
      }
      const key = (property ?? name ?? '').toLowerCase();
      if (tag !== 'meta' || content.trim() === '' || key.length > MAX_NAME_LENGTH) return;
      const found = key.startsWith('og:') ? properties : others;
      if (!found.has(key) && found.size < MAX_PROPERTIES) found.set(key, tidy(content, MAX_VALUE_LENGTH));
    },
    ontext(text): void {
      if (reading && isSeen(reading)) texts[reading] += text;
    },
    onclosetag(tag): void {
      if (UNSEEN.has(tag)) unseen -= 1;
      if (FOREIGN.has(tag)) foreign -= 1;
      if (tag === reading) reading = undefined;
    },
  }).end(html);

  const describesItself = properties.size > 0 || others.has('description') || others.has('twitter:title');
  const fallbacks = {
    'og:title': others.get('twitter:title') ?? tidy(texts.title, MAX_SUMMARY_LENGTH),
    'og:description':
      others.get('twitter:description') ?? others.get('description') ?? tidy(texts.p, MAX_SUMMARY_LENGTH),
    'og:image': properties.get('og:image:secure_url') ?? properties.get('og:image:url') ?? others.get('twitter:image'),
  };
  for (const [key, value] of Object.entries(fallbacks)) if (value && !properties.has(key)) properties.set(key, value);
  return { properties, base, refresh: describesItself ? undefined : refresh };
}
