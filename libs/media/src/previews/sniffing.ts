import { essenceOf } from '../descriptions.ts';

/** As in the MIME Sniffing standard. */
export const SNIFFED_BYTES = 1445;

const PAGES = ['text/html', 'application/xhtml+xml'];
// eslint-disable-next-line no-control-regex
const IMAGE = /^(\xff\xd8\xff|\x89PNG\r\n\x1a\n|GIF8[79]a|RIFF.{4}WEBP|.{4}ftypavi[fs])/s;
const HTML = /^(\xef\xbb\xbf)?\s*<(!doctype html|!--|(html|head|meta|title|script|body|div|h1|p)[\s>])/i;

/** By the first bytes where they tell, since sites often give the wrong type, and otherwise by the last type given. */
export function kindOf(start: Buffer, contentType: string): 'image' | 'page' | undefined {
  const text = start.toString('latin1', 0, SNIFFED_BYTES);
  if (IMAGE.test(text)) return 'image';
  if (HTML.test(text)) return 'page';
  const types = contentType.split(',').map(essenceOf);
  const type = types.findLast((each) => each.includes('/') && each !== '*/*') ?? 'text/html';
  if (type.startsWith('image/')) return 'image';
  return PAGES.includes(type) ? 'page' : undefined;
}
