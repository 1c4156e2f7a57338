import { Database } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { calculateJwkThumbprint, exportJWK, generateKeyPair, type JWK } from 'jose';
import { sql } from 'kysely';

/** The one that every OpenID Connect client knows. */
export const ID_TOKEN_ALGORITHM = 'RS256';

/** Signs ID tokens, and nothing that this server accepts. The first replica that needs it makes it. */
@Injectable()
export class IdTokenKey {
  constructor(private readonly db: Database) {}

  async privateJwk(): Promise<JWK> {
    const [stored] = await this.db.rows(sql<{ jwk: JWK }>`select jwk from oauth_signing_key`);
    if (stored) return stored.jwk;
    const made = await exportJWK((await generateKeyPair(ID_TOKEN_ALGORITHM, { extractable: true })).privateKey);
    const json = JSON.stringify({
      ...made,
      kid: await calculateJwkThumbprint(made),
      alg: ID_TOKEN_ALGORITHM,
      use: 'sig',
    });
    await this.db.rows(sql`insert into oauth_signing_key (jwk) values (${json}::text::jsonb) on conflict do nothing`);
    return this.privateJwk();
  }

  async publicJwk(): Promise<JWK> {
    const { kty, n, e, kid, alg, use } = await this.privateJwk();
    return { kty, n, e, kid, alg, use };
  }
}
