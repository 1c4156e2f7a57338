import { createHmac, timingSafeEqual } from 'node:crypto';
import { randomSecret, sha256 } from '@ganglion/platform';

/** A refresh token's place among those of its session. */
export interface Lineage {
  /** A secret that all of them share, so that an old one is recognised without being kept. */
  readonly family: string;
  /** How many refreshes lie before it. */
  readonly generation: number;
}

const FORM = /^(gor_([\w-]{43})\.(\d{1,9})\.[\w-]{43})\.([\w-]{43})$/;

const macOf = (text: string, key: string): string => createHmac('sha256', key).update(text).digest('base64url');

export function newRefreshToken({ family, generation }: Lineage, key: string): string {
  const text = `gor_${family}.${generation}.${randomSecret()}`;
  return `${text}.${macOf(text, key)}`;
}

/** An imported token has no family, and gives one to those that follow it. */
export function lineageOf(token: string): Lineage {
  const [, , family = sha256(`family ${token}`), generation = 0] = FORM.exec(token) ?? [];
  return { family, generation: Number(generation) };
}

/** Whether this server issued it, for the session that has this key. */
export function isGenuine(token: string, key: string): boolean {
  const [, text, , , mac = ''] = FORM.exec(token) ?? [];
  return text !== undefined && timingSafeEqual(Buffer.from(mac), Buffer.from(macOf(text, key)));
}
