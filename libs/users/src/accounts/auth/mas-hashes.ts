import { argon2, pbkdf2, timingSafeEqual } from 'node:crypto';
import { promisify } from 'node:util';
import type { Settings } from '@ganglion/platform';
import { matchesBcrypt } from './bcrypt.ts';

/** A password's hash from Matrix Authentication Service (MAS), with what only MAS's config said about it. */
export interface MasHash {
  /** The name of its `mas_password_scheme`, if the scheme had a secret. */
  readonly secretName: string | undefined;
  readonly isNormalised: boolean;
  readonly hash: string;
}

const STORED = /^\$mas\$(\d*)\$(nfkc|raw)(\$.*)$/;
const BCRYPT = /^\$2[aby]\$/;
const ARGON2 = /^\$(argon2(?:id|i|d))\$v=19\$m=(\d+),t=(\d+),p=(\d+)\$([\w+/]{11,})\$([\w+/]{14,})$/;
const PBKDF2 = /^\$pbkdf2-(sha256|sha512)\$i=([1-9]\d*)(?:,l=\d+)?\$([\w+/]+)\$([\w+/]{14,})$/;

const argon2Async = promisify(argon2);
const pbkdf2Async = promisify(pbkdf2);

/** For `accounts.password_hash`. Throws for a hash that could never be checked. */
export function storedMasHash({ secretName = '', isNormalised, hash }: MasHash): string {
  if (![BCRYPT, ARGON2, PBKDF2].some((form) => form.test(hash))) throw new Error('Its hash has an unknown form.');
  return `$mas$${secretName}$${isNormalised ? 'nfkc' : 'raw'}${hash}`;
}

export function masHashIn(stored: string): MasHash | undefined {
  const [, name, form, hash] = STORED.exec(stored) ?? [];
  return hash === undefined ? undefined : { secretName: name || undefined, isNormalised: form === 'nfkc', hash };
}

/** Nothing if it is not set. MAS takes a secret's file byte for byte, which text cannot always express. */
export function masSecretOf({ mas_password_scheme: schemes }: Settings, name: string): Buffer | undefined {
  const secret = schemes[name]?.secret;
  if (secret === undefined) return undefined;
  return /^hex:([\da-f]{2})+$/i.test(secret) ? Buffer.from(secret.slice('hex:'.length), 'hex') : Buffer.from(secret);
}

export const masBytesOf = (password: string, { isNormalised }: MasHash): Buffer =>
  Buffer.from(isNormalised ? password.normalize('NFKC') : password);

async function matchesArgon2(message: Buffer, secret: Buffer, fields: readonly string[]): Promise<boolean> {
  const [, name, memory, passes, parallelism, salt = '', tag = ''] = fields;
  const expected = Buffer.from(tag, 'base64');
  const derived = await argon2Async(name === 'argon2i' || name === 'argon2d' ? name : 'argon2id', {
    message,
    secret,
    nonce: Buffer.from(salt, 'base64'),
    memory: Number(memory),
    passes: Number(passes),
    parallelism: Number(parallelism),
    tagLength: expected.length,
  });
  return timingSafeEqual(derived, expected);
}

async function matchesPbkdf2(message: Buffer, fields: readonly string[]): Promise<boolean> {
  const [, digest = '', rounds, salt = '', tag = ''] = fields;
  const expected = Buffer.from(tag, 'base64');
  const derived = await pbkdf2Async(message, Buffer.from(salt, 'base64'), Number(rounds), expected.length, digest);
  return timingSafeEqual(derived, expected);
}

/** Argon2 takes the secret as its key. For the others, MAS appends it to the password. */
export async function matchesMasHash(password: string, given: MasHash, settings: Settings): Promise<boolean> {
  const secret = given.secretName === undefined ? Buffer.alloc(0) : masSecretOf(settings, given.secretName);
  if (secret === undefined) return false;
  const bytes = masBytesOf(password, given);
  const [asArgon2, asPbkdf2] = [ARGON2.exec(given.hash), PBKDF2.exec(given.hash)];
  if (asArgon2) return matchesArgon2(bytes, secret, asArgon2);
  const peppered = Buffer.concat([bytes, secret]);
  return asPbkdf2 ? matchesPbkdf2(peppered, asPbkdf2) : matchesBcrypt(peppered, given.hash);
}
