import { createHash } from 'node:crypto';
import sharp, { type Sharp } from 'sharp';
import { query, type Answer, type Client } from './client.ts';

export const UPLOAD = '/_matrix/media/v3/upload';
export const MEDIA = '/_matrix/client/v1/media';

export const digestOf = (bytes: Buffer | string): string => createHash('sha256').update(bytes).digest('hex');

/** The server's name and the media's ID, as the end of a path. */
export const tailOf = (uri: string): string => uri.slice('mxc://'.length);

/** Such as `404 M_NOT_FOUND`, or `200`. */
export const outcomeOf = ({ status, body }: Answer): string => `${status} ${body.errcode ?? ''}`.trim();

export async function upload(
  user: Client,
  bytes: Buffer | string,
  type = 'text/plain',
  filename?: string,
): Promise<string> {
  const answer = await user.request('POST', UPLOAD + query({ filename }), bytes, { 'content-type': type });
  if (answer.status !== 200) throw new Error(`The upload failed: ${answer.status} ${answer.text}`);
  return answer.body.content_uri;
}

export function download(user: Client, uri: string, headers: Record<string, string> = {}): Promise<Answer> {
  return user.request('GET', `${MEDIA}/download/${tailOf(uri)}`, undefined, headers);
}

export function thumbnail(
  user: Client,
  uri: string,
  width: number,
  height: number,
  more: object = {},
): Promise<Answer> {
  return user.request('GET', `${MEDIA}/thumbnail/${tailOf(uri)}${query({ width, height, ...more })}`);
}

export function picture(width: number, height: number, background = 'teal'): Sharp {
  return sharp({ create: { width, height, channels: 3, background } });
}

/** Such as `png 32x32`, or `webp 32x32x3` for three frames. */
export async function shapeOf(answer: Answer): Promise<string> {
  if (answer.status !== 200) return outcomeOf(answer);
  const { format, width, height, pages = 1 } = await sharp(answer.bytes).metadata();
  return `${format} ${width}x${height}${pages > 1 ? `x${pages}` : ''}`;
}
