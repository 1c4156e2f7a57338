/** An access token and its refresh token, as the SQL function `add_tokens` takes them. */
export interface StoredTokens {
  readonly hash: string;
  readonly expiresAt?: Date;
  readonly refreshHash?: string;
  readonly refreshExpiresAt?: Date;
  readonly loggedInBy?: string;
}
