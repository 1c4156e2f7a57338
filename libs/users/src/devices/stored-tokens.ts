import { sha256 } from '@ganglion/platform';

/** An access token and its refresh token, as the SQL function `add_tokens` takes them. */
export interface StoredTokens {
  readonly hash: string;
  readonly expiresAt?: Date;
  readonly refreshHash?: string;
  readonly refreshExpiresAt?: Date;
  readonly loggedInBy?: string;
}

/** The lifetimes are in seconds. With 0, the refresh token does not expire. */
export function refreshableTokens(
  access: string,
  accessTtl: number,
  refresh: string,
  refreshTtl: number,
): StoredTokens {
  const after = (seconds: number): Date => new Date(Date.now() + seconds * 1000);
  return {
    hash: sha256(access),
    expiresAt: after(accessTtl),
    refreshHash: sha256(refresh),
    refreshExpiresAt: refreshTtl === 0 ? undefined : after(refreshTtl),
  };
}
