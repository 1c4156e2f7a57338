import { argon2Sync, pbkdf2Sync, randomBytes } from 'node:crypto';
import bcrypt from 'bcrypt';

const unpadded = (bytes: Buffer): string => bytes.toString('base64').replaceAll('=', '');

/** These three make hashes in the forms that MAS stores, at a low cost. */
export function argon2idOf(password: string, secret = ''): string {
  const nonce = randomBytes(16);
  const cost = { memory: 64, passes: 2, parallelism: 1, tagLength: 32 };
  const tag = argon2Sync('argon2id', { message: password, secret, nonce, ...cost });
  return `$argon2id$v=19$m=64,t=2,p=1$${unpadded(nonce)}$${unpadded(tag)}`;
}

export function pbkdf2Of(peppered: string): string {
  const salt = randomBytes(16);
  return `$pbkdf2-sha256$i=100,l=32$${unpadded(salt)}$${unpadded(pbkdf2Sync(peppered, salt, 100, 32, 'sha256'))}`;
}

export const bcryptOf = (peppered: string): string => bcrypt.hashSync(peppered, 4);
