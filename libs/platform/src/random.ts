import { hash, randomBytes, randomInt } from 'node:crypto';

export const UPPERCASE = 'ABCDEFGHIJKLMNOPQRSTUVWXYZ';
export const LOWERCASE = UPPERCASE.toLowerCase();
export const ALPHANUMERIC = `${UPPERCASE}${LOWERCASE}0123456789`;

export function randomString(length: number, alphabet: string = ALPHANUMERIC): string {
  return Array.from({ length }, () => alphabet.charAt(randomInt(alphabet.length))).join('');
}

/** 256 bits, so that a fast hash is enough to store it safely. */
export function randomSecret(): string {
  return randomBytes(32).toString('base64url');
}

export function sha256(text: string): string {
  return hash('sha256', text, 'base64url');
}
