import { essenceOf, type Content } from '@ganglion/media';
import { encodeExtended } from 'content-disposition';

/** The spec's "Serving inline content". */
const INLINE = new Set(
  Object.entries({
    text: ['css', 'plain', 'csv'],
    application: ['json', 'ld+json'],
    image: ['jpeg', 'gif', 'png', 'apng', 'webp', 'avif'],
    video: ['mp4', 'webm', 'ogg', 'quicktime'],
    audio: ['mp4', 'webm', 'aac', 'mpeg', 'ogg', 'wave', 'wav', 'x-wav', 'x-pn-wav', 'flac', 'x-flac'],
  }).flatMap(([type, subtypes]) => subtypes.map((subtype) => `${type}/${subtype}`)),
);

export const SAFETY_HEADERS = {
  'content-security-policy':
    "sandbox; default-src 'none'; script-src 'none'; plugin-types application/pdf; style-src 'unsafe-inline'; object-src 'self';",
  'cross-origin-resource-policy': 'cross-origin',
  'x-content-type-options': 'nosniff',
  'x-robots-tag': 'noindex, nofollow, noarchive, noimageindex',
} as const;

export function dispositionOf({ contentType, fileName }: Content): string {
  const type = INLINE.has(essenceOf(contentType)) ? 'inline' : 'attachment';
  if (fileName === undefined) return type;
  // Readers disagree on every escape within quotes, and agree on RFC 8187.
  return /^[\w .()+,-]+$/.test(fileName)
    ? `${type}; filename="${fileName}"`
    : `${type}; filename*=${encodeExtended(fileName)}`;
}
