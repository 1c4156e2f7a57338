import { Database, deleteInBatches, forbidden, MatrixError, randomSecret, sha256 } from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { seal, unseal } from './sealed-parameters.ts';

/** What each completed stage's check gave, by the stage's type. */
export type Proofs = Readonly<Record<string, string>>;

export interface AuthSession {
  readonly purpose: string;
  /** Who is asked to prove themselves again, if the request has an access token. */
  readonly userId: string | undefined;
  /** The types of the stages that were offered. */
  readonly flows: readonly (readonly string[])[];
  readonly proofs: Proofs;
  /** What `AuthRequests` keeps of the requests so far. */
  readonly parameters?: JsonObject;
}

const OLDEST = sql<Date>`now() - interval '1 day'`;

export const unknownSession = (): MatrixError =>
  new MatrixError(400, 'M_UNKNOWN', 'Unknown or expired session. Start again without one.');

export const foreignSession = (): MatrixError => forbidden('That session is for another request');

/** Sessions of user-interactive authentication. They are in Postgres, so each stage may go to any replica. */
@Injectable()
export class AuthSessions {
  constructor(private readonly db: Database) {}

  async start(
    { purpose, userId, flows, proofs, parameters }: AuthSession,
    id: string = randomSecret(),
  ): Promise<string> {
    await this.db.builder
      .insertInto('auth_sessions')
      .values({
        hash: sha256(id),
        purpose,
        user_id: userId ?? null,
        flows: sql`${JSON.stringify(flows)}`,
        proofs,
        parameters: parameters && seal(parameters, id),
      })
      .execute();
    return id;
  }

  async require(id: string): Promise<AuthSession> {
    const session = await this.find(id);
    if (session === undefined) throw unknownSession();
    return session;
  }

  async find(id: string): Promise<AuthSession | undefined> {
    const row = await this.db.builder
      .selectFrom('auth_sessions')
      .select(['purpose', 'user_id', 'flows', 'proofs', 'parameters'])
      .$narrowType<{ flows: string[][]; proofs: Proofs }>()
      .where('hash', '=', sha256(id))
      .where('created_at', '>=', OLDEST)
      .executeTakeFirst();
    if (row === undefined) return undefined;
    const parameters = row.parameters === null ? undefined : unseal(row.parameters, id);
    return { purpose: row.purpose, userId: row.user_id ?? undefined, flows: row.flows, proofs: row.proofs, parameters };
  }

  async setParameters(id: string, parameters: JsonObject): Promise<void> {
    await this.db.builder
      .updateTable('auth_sessions')
      .set({ parameters: seal(parameters, id) })
      .where('hash', '=', sha256(id))
      .execute();
  }

  /** Adds to what is there, since a fallback page and its client may each complete a stage at once. */
  async addProof(id: string, type: string, proof: string): Promise<void> {
    await this.db.builder
      .updateTable('auth_sessions')
      .set({ proofs: sql`proofs || ${{ [type]: proof }}` })
      .where('hash', '=', sha256(id))
      .execute();
  }

  /** False if it had ended already. */
  async end(id: string): Promise<boolean> {
    const result = await this.db.builder.deleteFrom('auth_sessions').where('hash', '=', sha256(id)).executeTakeFirst();
    return result.numDeletedRows > 0;
  }

  async deleteExpired(): Promise<void> {
    await deleteInBatches(this.db, 'auth_sessions', sql`created_at < ${OLDEST}`);
  }
}
