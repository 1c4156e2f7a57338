import { Parser } from 'htmlparser2';
import { parameterOf } from '../descriptions.ts';

const MAX_PROPERTIES = 50;
const MAX_NAME_LENGTH = 50;
const MAX_VALUE_LENGTH = 2048;
const MAX_SUMMARY_LENGTH = 500;
/** The HTML standard looks at 1,024 bytes. Pages are less strict than that. */
const SNIFFED_BYTES = 16 * 1024;
const BYTE_ORDER_MARKS = { efbbbf: 'utf-8', fffe: 'utf-16le', feff: 'utf-16be' };
const DECLARED = /<(?:meta[^<>]{0,200}?charset|\?xml[^<>]{0,100}?encoding)\s*=\s*["']?([\w:.-]+)/i;
const UNSEEN = new Set(['script', 'style', 'noscript', 'template', 'svg', 'nav', 'header', 'footer', 'aside']);

/** By the byte order mark, the header or the page's own word, in that order. Failing those, by whether it is UTF-8. */
export function decodePage(bytes: Buffer, contentType: string): string {
  const start = bytes.toString('hex', 0, 3);
  const marked = Object.entries(BYTE_ORDER_MARKS).find(([mark]) => start.startsWith(mark))?.[1];
  // A page that could be read this far as ASCII is not in UTF-16, whatever it says.
  const declared = DECLARED.exec(bytes.toString('latin1', 0, SNIFFED_BYTES))?.[1]?.replace(/^utf-16.*/i, 'utf-8');
  const labels = [marked, parameterOf(contentType, 'charset'), declared].filter((label) => label !== undefined);
  for (const [label, fatal] of [...labels.map((given) => [given, false] as const), ['utf-8', true] as const]) {
    try {
      // As a stream, since the page may have been cut in the middle of a character.
      return new TextDecoder(label, { fatal }).decode(bytes, { stream: true });
    } catch {
      // The label is unknown, or the bytes are not UTF-8.
    }
  }
  return new TextDecoder('windows-1252').decode(bytes);
}

const tidy = (text: string, maxLength: number): string =>
  text.replace(/\s+/g, ' ').trim().slice(0, maxLength).toWellFormed();

/** A page's OpenGraph properties. Its Twitter card, title and first paragraph stand in for those that it lacks. */
export function openGraphOf(html: string): Map<string, string> {
  const properties = new Map<string, string>();
  const others = new Map<string, string>();
  const texts = { title: '', p: '' };
  let reading: keyof typeof texts | undefined;
  let unseen = 0;
  new Parser({
    onopentag(tag, { property, name, content = '' }): void {
      if (UNSEEN.has(tag)) unseen += 1;
      if ((tag === 'title' || tag === 'p') && unseen === 0 && texts[tag].trim() === '') reading = tag;
      const key = (property ?? name ?? '').toLowerCase();
      if (tag !== 'meta' || content.trim() === '' || key.length > MAX_NAME_LENGTH) return;
      const found = key.startsWith('og:') ? properties : others;
      if (!found.has(key) && found.size < MAX_PROPERTIES) found.set(key, tidy(content, MAX_VALUE_LENGTH));
    },
    ontext(text): void {
      if (reading && unseen === 0) texts[reading] += text;
    },
    onclosetag(tag): void {
      if (UNSEEN.has(tag)) unseen -= 1;
      if (tag === reading) reading = undefined;
    },
  }).end(html);

  const fallbacks = {
    'og:title': others.get('twitter:title') ?? tidy(texts.title, MAX_SUMMARY_LENGTH),
    'og:description':
      others.get('twitter:description') ?? others.get('description') ?? tidy(texts.p, MAX_SUMMARY_LENGTH),
    'og:image': properties.get('og:image:secure_url') ?? properties.get('og:image:url') ?? others.get('twitter:image'),
  };
  for (const [key, value] of Object.entries(fallbacks)) if (value && !properties.has(key)) properties.set(key, value);
  return properties;
}
