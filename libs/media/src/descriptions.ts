import { parse } from 'content-disposition';

const MEDIA_TYPE = /^[\w!#$&^.+-]+\/[\w!#$&^.+-]+ *(;[ -~]*)?$/;
const MAX_TYPE_LENGTH = 255;
export const MAX_FILE_NAME_BYTES = 1024;

/** The type as it was given, if that is one type and fit for a header. */
export function contentTypeFrom(given: unknown): string {
  const isFit = typeof given === 'string' && given.length <= MAX_TYPE_LENGTH && MEDIA_TYPE.test(given);
  // A browser takes the last of several types, as in `text/plain;, text/html`, and we would judge by the first.
  return isFit && !given.replace(/="[^"\\]*"/g, '').includes(',') ? given : 'application/octet-stream';
}

/** Such as `text/plain` for `Text/Plain; charset=utf-8`. */
export function essenceOf(contentType: string): string {
  return contentType.replace(/;.*/s, '').trim().toLowerCase();
}

export function parameterOf(header: string, name: string): string | undefined {
  return parse(header).parameters[name];
}

/** The name in another server's `Content-Disposition`. */
export function fileNameFrom(disposition: unknown): string | undefined {
  const name = typeof disposition === 'string' ? parameterOf(disposition, 'filename') : undefined;
  return name && Buffer.byteLength(name) <= MAX_FILE_NAME_BYTES ? name.toWellFormed() : undefined;
}
