import { Config, Database, NOW, randomSecret } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import type {
  PublicKeyCredentialCreationOptionsJSON,
  PublicKeyCredentialRequestOptionsJSON,
} from '@simplewebauthn/server';
import type { BrowserSession } from '../accounts/browsers/browser-sessions.ts';
import { issuerOriginOf } from '../oauth/issuer.ts';
import { FactorChanges, type Enrolment } from './factor-changes.ts';
import { FactorChecks } from './factor-checks.ts';
import { CHALLENGE_MS, PasskeyChallenges, type Ceremony } from './passkey-challenges.ts';
import { ALGORITHMS, knownTransports, parseAssertion, parseRegistration } from './webauthn.ts';

export const MAX_PASSKEYS = 20;
export const MAX_PASSKEY_NAME_LENGTH = 64;

export interface Passkey {
  readonly id: string;
  readonly name: string;
  readonly userHandle: string;
  readonly transports: readonly string[];
  /** Whether it is known to ask for a PIN or a fingerprint. Only then does it sign in alone. */
  readonly verifiesUser: boolean;
  readonly addedAt: Date;
  readonly usedAt: Date | null;
}

export interface PasskeyRequest {
  /** A secret that only this browser has. */
  readonly browser: string;
  /** For a second step, whose passkey it must be. Without it, the passkey alone signs in. */
  readonly userId?: string;
}

export type PasskeyProof =
  { readonly userId: string } | { readonly refusal: 'expired' | 'unknown' | 'invalid' | 'unverified' };

const ceremonyOf = ({ browser, userId }: PasskeyRequest): Ceremony => ({
  browser,
  purpose: userId === undefined ? 'sign_in' : 'second_step',
});

const enrolmentBy = ({ id }: BrowserSession): Ceremony => ({ browser: id, purpose: 'enrolment' });

const descriptorOf = ({ id, transports }: Passkey): { id: string; transports: ReturnType<typeof knownTransports> } => ({
  id,
  transports: knownTransports(transports),
});

/** The library throws plain errors for all that is wrong with an answer. */
const unlessInvalid = <T>(check: () => T | Promise<T>): Promise<T | undefined> =>
  Promise.try(check).catch(() => undefined);

/** WebAuthn's two ceremonies. An answer is the JSON that the page's script sends. */
@Injectable()
export class Passkeys {
  private readonly expected: { expectedOrigin: string; expectedRPID: string };

  constructor(
    private readonly config: Config,
    private readonly db: Database,
    private readonly challenges: PasskeyChallenges,
    private readonly changes: FactorChanges,
    private readonly checks: FactorChecks,
  ) {
    const origin = issuerOriginOf(config.settings);
    this.expected = { expectedOrigin: origin, expectedRPID: new URL(origin).hostname };
  }

  /** The oldest first. */
  of(userId: string): Promise<Passkey[]> {
    return this.db.builder
      .selectFrom('passkeys')
      .select(['credential_id as id', 'name', 'user_handle as userHandle', 'transports'])
      .select(['verifies_user as verifiesUser', 'added_at as addedAt', 'used_at as usedAt'])
      .where('user_id', '=', userId)
      .orderBy('added_at')
      .execute();
  }

  async creationOptions(session: BrowserSession): Promise<PublicKeyCredentialCreationOptionsJSON> {
    const { generateRegistrationOptions } = await import('@simplewebauthn/server');
    const existing = await this.of(session.userId);
    const options = await generateRegistrationOptions({
      rpID: this.expected.expectedRPID,
      rpName: this.config.settings.server_name,
      userID: Buffer.from(existing[0]?.userHandle ?? randomSecret(), 'base64url'),
      userName: session.userId,
      userDisplayName: session.userId,
      timeout: CHALLENGE_MS,
      excludeCredentials: existing.map(descriptorOf),
      authenticatorSelection: { residentKey: 'required', userVerification: 'preferred' },
      supportedAlgorithmIDs: ALGORITHMS,
    });
    await this.challenges.store(enrolmentBy(session), options.challenge, options.user.id);
    return options;
  }

  async enrol(session: BrowserSession, answer: string, name: string): Promise<Enrolment> {
    const { verifyRegistrationResponse } = await import('@simplewebauthn/server');
    const stored = await this.challenges.take(enrolmentBy(session));
    if (!stored?.userHandle) return { outcome: 'unproved' };
    const checked = await unlessInvalid(async () => {
      const response = await parseRegistration(answer);
      const { registrationInfo } = await verifyRegistrationResponse({
        ...this.expected,
        response,
        expectedChallenge: stored.challenge,
        requireUserVerification: false,
        supportedAlgorithmIDs: ALGORITHMS,
      });
      return registrationInfo?.credential.id === response.id ? registrationInfo : undefined;
    });
    if (checked === undefined) return { outcome: 'unproved' };
    const { id, publicKey, counter, transports = [] } = checked.credential;
    return this.changes.add(session, {
      kind: 'passkey',
      id,
      userHandle: stored.userHandle,
      publicKey: Buffer.from(publicKey).toString('base64url'),
      counter,
      verifiesUser: checked.userVerified,
      transports,
      name,
      limit: MAX_PASSKEYS,
    });
  }

  async requestOptions(request: PasskeyRequest): Promise<PublicKeyCredentialRequestOptionsJSON> {
    const { generateAuthenticationOptions } = await import('@simplewebauthn/server');
    const { userId } = request;
    const options = await generateAuthenticationOptions({
      rpID: this.expected.expectedRPID,
      timeout: CHALLENGE_MS,
      allowCredentials: userId === undefined ? [] : (await this.of(userId)).map(descriptorOf),
      userVerification: userId === undefined ? 'required' : 'preferred',
    });
    await this.challenges.store(ceremonyOf(request), options.challenge);
    return options;
  }

  /** Any answer uses the challenge up. */
  async check(request: PasskeyRequest, answer: string): Promise<PasskeyProof> {
    const proof = await this.verify(request, answer);
    this.checks.count('passkey', 'userId' in proof);
    return proof;
  }

  private async verify(request: PasskeyRequest, answer: string): Promise<PasskeyProof> {
    const { verifyAuthenticationResponse } = await import('@simplewebauthn/server');
    const stored = await this.challenges.take(ceremonyOf(request));
    if (stored === undefined) return { refusal: 'expired' };
    const response = await unlessInvalid(() => parseAssertion(answer));
    if (response === undefined) return { refusal: 'invalid' };
    const query = this.db.builder.selectFrom('passkeys').selectAll().where('credential_id', '=', response.id);
    const key = await query.executeTakeFirst();
    const [isAlone, { userHandle }] = [request.userId === undefined, response.response];
    if (key === undefined || (!isAlone && key.user_id !== request.userId)) return { refusal: 'unknown' };
    if ((isAlone || userHandle) && userHandle !== key.user_handle) return { refusal: 'invalid' };

    const checked = await unlessInvalid(() =>
      verifyAuthenticationResponse({
        ...this.expected,
        response,
        expectedChallenge: stored.challenge,
        credential: { id: response.id, publicKey: Buffer.from(key.public_key, 'base64url'), counter: key.counter },
        requireUserVerification: false,
      }),
    );
    if (!checked?.verified) return { refusal: 'invalid' };
    const { userVerified, newCounter } = checked.authenticationInfo;
    // Whoever finds a security key without a PIN can give it one, so a first verification counts only as a second step.
    if (isAlone && !(userVerified && key.verifies_user)) return { refusal: 'unverified' };
    const used = await this.db.builder
      .updateTable('passkeys')
      .set({ counter: newCounter, used_at: NOW, verifies_user: key.verifies_user || userVerified })
      .where('credential_id', '=', response.id)
      // The library's check again, for two answers at once. A passkey that is synced between devices always gives 0.
      .where('counter', '<', Math.max(newCounter, 1))
      .returning('user_id as userId')
      .executeTakeFirst();
    return used ?? { refusal: 'invalid' };
  }
}
