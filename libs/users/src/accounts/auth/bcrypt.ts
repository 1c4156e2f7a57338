import bcrypt from 'bcrypt';

/** All that bcrypt reads of a password. */
export const BCRYPT_BYTES = 72;

/** Only an import brings these. */
export const isBcrypt = (hash: string): boolean => hash.startsWith('$2');

/** The library does not know `$2y$`, which is PHP's name for the same algorithm. */
export const matchesBcrypt = (peppered: Buffer, hash: string): Promise<boolean> =>
  bcrypt.compare(peppered.subarray(0, BCRYPT_BYTES), hash.replace(/^\$2y/, '$$2b'));
