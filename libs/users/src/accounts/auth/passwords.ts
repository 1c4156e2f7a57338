import { promisify } from 'node:util';
import { Config, FairWork, Metrics, randomSecret, type Settings } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import sodium from 'sodium-native';
import { BCRYPT_BYTES, isBcrypt, matchesBcrypt } from './bcrypt.ts';
import { masBytesOf, masHashIn, matchesMasHash } from './mas-hashes.ts';

/** Argon2id at OWASP's recommended cost. Each hash records its own, so these can rise later. */
const PASSES = 2;
const MEMORY_BYTES = 19 * 1024 * 1024;
/** The threads of Node's pool. */
const AT_ONCE = 4;

const hashAsync = promisify(sodium.crypto_pwhash_str_async);
const verifyAsync = promisify(sodium.crypto_pwhash_str_verify_async);

/** Keyboards differ in how they compose the same character. */
const bytesOf = (password: string): Buffer => Buffer.from(password.normalize('NFKC'));

/** Whether to replace a hash that the password has matched. Bcrypt would not have noticed a typo at the end of a long one. */
export function needsRehash(password: string, hash: string): boolean {
  const fromMas = masHashIn(hash);
  if (fromMas) return !isBcrypt(fromMas.hash) || masBytesOf(password, fromMas).length < BCRYPT_BYTES;
  return isBcrypt(hash) && bytesOf(password).length < BCRYPT_BYTES;
}

/** As it was typed, or as an earlier request of the same session left it. */
export type NewPassword = string | { readonly hash: string };

/** Hashes passwords on the thread pool. */
@Injectable()
export class Passwords {
  private readonly work: FairWork;
  private readonly pepper: Buffer;
  private readonly settings: Settings;
  private decoy: Promise<string> | undefined;

  constructor(metrics: Metrics, { settings }: Config) {
    this.settings = settings;
    this.pepper = Buffer.from(settings.synapse.password_pepper ?? '');
    this.work = new FairWork(metrics, 'password_hashes', AT_ONCE);
  }

  async hash(password: NewPassword): Promise<string> {
    if (typeof password !== 'string') return password.hash;
    const output = Buffer.alloc(sodium.crypto_pwhash_STRBYTES);
    await this.work.run(() => hashAsync(output, bytesOf(password), PASSES, MEMORY_BYTES));
    return output.toString('ascii', 0, output.indexOf(0));
  }

  /** Takes as long without a hash as with one, so that timing does not tell which accounts exist. */
  async verify(password: string, hash: string | undefined): Promise<boolean> {
    if (password === '') return false;
    const fromMas = masHashIn(hash ?? '');
    if (fromMas) return this.work.run(() => matchesMasHash(password, fromMas, this.settings));
    if (hash !== undefined && isBcrypt(hash))
      return this.work.run(() => matchesBcrypt(Buffer.concat([bytesOf(password), this.pepper]), hash));
    const padded = Buffer.alloc(sodium.crypto_pwhash_STRBYTES);
    padded.write(hash ?? (await this.decoyHash()), 'ascii');
    return (await this.work.run(() => verifyAsync(padded, bytesOf(password)))) && hash !== undefined;
  }

  private decoyHash(): Promise<string> {
    return (this.decoy ??= this.hash(randomSecret()).catch((error: unknown) => {
      this.decoy = undefined;
      throw error;
    }));
  }
}
