import { createHmac, timingSafeEqual } from 'node:crypto';
import { Config, forbidden, MatrixError } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { ShortLivedTokens } from '../short-lived-tokens.ts';
import { Registration } from './registration.ts';

const NONCE_LIFETIME_MS = 60_000;

export interface SignedRegistration {
  readonly nonce: string;
  /** No field may hold NUL, which separates them under the MAC. */
  readonly username: string;
  readonly password: string;
  readonly admin?: boolean;
  readonly displayname?: string;
  readonly mac: string;
}

/** Synapse's protocol, which operators' scripts speak: an HMAC-SHA1 over a nonce and the account's details. */
@Injectable()
export class SharedSecretRegistration {
  constructor(
    private readonly config: Config,
    private readonly tokens: ShortLivedTokens,
    private readonly registration: Registration,
  ) {}

  issueNonce(): Promise<string> {
    this.requireSecret();
    return this.tokens.issue('nonce', null, NONCE_LIFETIME_MS);
  }

  /** Returns the new user's ID. Any attempt uses the nonce up. */
  async register({ nonce, username, password, admin = false, displayname, mac }: SignedRegistration): Promise<string> {
    const hmac = createHmac('sha1', this.requireSecret());
    if (!(await this.tokens.spend('nonce', nonce))) throw new MatrixError(400, 'M_UNKNOWN', 'Unknown or expired nonce');
    const signed = [nonce, username, password, admin ? 'admin' : 'notadmin'].join('\0');
    const [expected, given] = [Buffer.from(hmac.update(signed).digest('hex')), Buffer.from(mac.toLowerCase())];
    if (given.length !== expected.length || !timingSafeEqual(given, expected)) throw forbidden('Wrong MAC');
    return this.registration.registerDirectly(username, password, admin, displayname);
  }

  private requireSecret(): string {
    const secret = this.config.settings.registration_shared_secret;
    if (secret === undefined) throw forbidden('registration_shared_secret is not set');
    return secret;
  }
}
