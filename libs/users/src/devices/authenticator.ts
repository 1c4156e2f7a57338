import {
  anyOf,
  Cache,
  Config,
  Database,
  fromColumn,
  LoadBatcher,
  LogFollower,
  Metrics,
  sha256,
} from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { assertedSession, assertionIn } from './assertion.ts';
import { TOKENS_REVOKED } from './entries.ts';
import { GUEST_KEY_PREFIX, guestOfMacaroon } from './guest-macaroon.ts';
import { unknownToken, type Session } from './session.ts';

const MAX_SESSIONS = 100_000;

interface TokenRow {
  nid: number;
  user_id: string;
  device_id: string;
  is_guest: boolean;
  expires_at: Date | null;
  replaces: string | null;
  logged_in_by: string | null;
  scope: string | null;
}

/** Finds the session behind a token. Its cache is true as of the request's barrier. */
@Injectable()
export class Authenticator {
  private readonly sessions: Cache<Session>;
  private readonly byUser = new Map<string, Set<Session>>();
  /** The queries in flight, each with the users whose tokens were revoked meanwhile. */
  private readonly loads = new Set<{ revoked: Set<string> }>();
  private readonly tokens = new LoadBatcher((hashes) => this.readTokens(hashes));

  constructor(
    private readonly db: Database,
    follower: LogFollower,
    metrics: Metrics,
    private readonly config: Config,
  ) {
    this.sessions = new Cache(metrics, 'sessions', { max: MAX_SESSIONS, dispose: (session) => this.unindex(session) });
    follower.subscribe(TOKENS_REVOKED, {
      apply: ({ userId, deviceId }) => {
        for (const load of this.loads) load.revoked.add(userId);
        for (const session of this.byUser.get(userId) ?? []) {
          if (deviceId === undefined || session.deviceId === deviceId) this.sessions.delete(session.tokenHash);
        }
      },
      reset: () => {
        this.loads.clear();
        this.sessions.clear();
      },
    });
  }

  /** What a token is found by. */
  hashOf(token: string): string {
    const secret = this.config.settings.synapse.macaroon_secret_key;
    const guest = secret === undefined ? undefined : guestOfMacaroon(token, secret);
    return guest === undefined ? sha256(token) : GUEST_KEY_PREFIX + guest;
  }

  async require(tokenHash: string): Promise<Session> {
    const session = this.sessions.get(tokenHash) ?? (await this.load(tokenHash));
    if (session === undefined) throw unknownToken('Unknown access token', false);
    if (session.expiresAt !== undefined && session.expiresAt <= Date.now()) {
      throw unknownToken('The access token has expired', true);
    }
    return session;
  }

  private async load(tokenHash: string): Promise<Session | undefined> {
    const load = { revoked: new Set<string>() };
    this.loads.add(load);
    try {
      const asserted = assertionIn(tokenHash);
      const session = await (asserted ? assertedSession(this.db, asserted) : this.read(tokenHash));
      if (session && this.loads.has(load) && !load.revoked.has(session.userId)) this.remember(session);
      return session;
    } finally {
      this.loads.delete(load);
    }
  }

  private async readTokens(hashes: string[]): Promise<(hash: string) => TokenRow | undefined> {
    const rows = await this.db.builder
      .selectFrom('access_tokens')
      .innerJoin('devices', 'devices.nid', 'access_tokens.device_nid')
      .innerJoin('accounts', 'accounts.user_id', 'devices.user_id')
      .leftJoin('oauth_sessions', 'oauth_sessions.device_nid', 'devices.nid')
      .select('scope')
      .select(['hash', 'nid', 'devices.user_id', 'device_id', 'is_guest', 'expires_at', 'replaces', 'logged_in_by'])
      .where('hash', '=', anyOf(hashes))
      .execute();
    return (hash) => rows.find((row) => row.hash === hash);
  }

  private async read(tokenHash: string): Promise<Session | undefined> {
    const row = (await this.tokens.load([tokenHash]))(tokenHash);
    if (row === undefined) return undefined;
    // As on Synapse, a guest's macaroon ends when the guest becomes a user.
    if (!row.is_guest && tokenHash.startsWith(GUEST_KEY_PREFIX)) return undefined;
    if (row.replaces !== null) await this.revokeRefreshTokenOf(row.replaces);
    return {
      userId: row.user_id,
      deviceId: fromColumn(row.device_id),
      deviceSerial: row.nid,
      tokenHash,
      isGuest: row.is_guest,
      expiresAt: row.expires_at?.getTime(),
      loggedInBy: row.logged_in_by ?? undefined,
      oauthScope: row.scope ?? undefined,
    };
  }

  /** The use of a new access token shows that the client has no more need to repeat its refresh. */
  private async revokeRefreshTokenOf(tokenHash: string): Promise<void> {
    await this.db.builder
      .updateTable('access_tokens')
      .set({ refresh_hash: null })
      .where('hash', '=', tokenHash)
      .where('refresh_hash', 'is not', null)
      .execute();
  }

  private remember(session: Session): void {
    this.sessions.set(session.tokenHash, session);
    this.byUser.set(session.userId, (this.byUser.get(session.userId) ?? new Set<Session>()).add(session));
  }

  private unindex(session: Session): void {
    const sessions = this.byUser.get(session.userId);
    sessions?.delete(session);
    if (sessions?.size === 0) this.byUser.delete(session.userId);
  }
}
