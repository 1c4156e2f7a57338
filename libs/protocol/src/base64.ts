const BASE64 = /^[A-Za-z0-9+/_-]*(={0,2})$/;

/** Unpadded Base64, the spec's encoding for all binary data. */
export function encodeBase64(bytes: Uint8Array): string {
  return asBuffer(bytes)
    .toString('base64')
    .slice(0, Math.ceil((bytes.length * 4) / 3));
}

/** Unpadded Base64 with `-` and `_` for `+` and `/`. */
export function encodeBase64Url(bytes: Uint8Array): string {
  return asBuffer(bytes).toString('base64url');
}

/** Accepts both alphabets, with or without padding. */
export function isBase64(text: string): boolean {
  const padding = BASE64.exec(text)?.[1];
  if (padding === undefined) return false;
  return padding === '' ? text.length % 4 !== 1 : text.length % 4 === 0;
}

/** @throws SyntaxError unless `isBase64(text)`. Node's own decoder would skip what it does not understand. */
export function decodeBase64(text: string): Buffer {
  if (!isBase64(text)) throw new SyntaxError('The text is not valid Base64.');
  return Buffer.from(text, 'base64');
}

/** A view of the same memory. */
export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}
