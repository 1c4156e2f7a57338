import {
  Database,
  HttpError,
  jsonObject,
  MatrixError,
  optional,
  randomSecret,
  sha256,
  validate,
} from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { sql, type Kysely } from 'kysely';
import { z } from 'zod';
import type { Tables } from './tables.ts';

export interface AuthStage {
  readonly type: string;
  /** Gives what the session is to remember of a success, which is never a secret. Throws a 401 otherwise. */
  readonly check: (auth: JsonObject) => string | Promise<string>;
}

/** What each completed stage's check gave, by the stage's type. */
export type Proofs = Readonly<Record<string, string>>;

export const DUMMY_STAGE: AuthStage = { type: 'm.login.dummy', check: () => '' };

export const authSchema = optional(jsonObject);
const authHeader = z.object({ type: optional(z.string()), session: optional(z.string()) });

const SESSION_LIFETIME = sql<Date>`now() - interval '1 day'`;

/** The user-interactive authentication API. Sessions are in Postgres, so each stage may go to any replica. */
@Injectable()
export class InteractiveAuth {
  private readonly tables: Kysely<Tables>;

  constructor(db: Database) {
    this.tables = db.tables();
  }

  /**
   * Runs the action once a flow is complete, and throws the 401 that asks for more until then. A session serves one
   * purpose, and ends with the action's success.
   */
  async protect<T>(
    purpose: string,
    flows: readonly (readonly AuthStage[])[],
    auth: JsonObject | undefined,
    action: (proofs: Proofs) => Promise<T>,
  ): Promise<T> {
    const { type, session: given } = validate(authHeader, auth ?? {});
    const proofs = given === undefined ? {} : await this.load(given, purpose);
    const isDone = (stage: AuthStage): boolean => Object.hasOwn(proofs, stage.type);
    const challenge = async (error: JsonObject = {}): Promise<HttpError> => {
      const session = given ?? randomSecret();
      await this.save(session, purpose, proofs);
      return new HttpError(401, {
        ...error,
        flows: flows.map((stages) => ({ stages: stages.map((stage) => stage.type) })),
        params: {},
        session,
        completed: Object.keys(proofs).length > 0 ? Object.keys(proofs) : undefined,
      });
    };

    try {
      if (auth !== undefined && type !== undefined && !Object.hasOwn(proofs, type)) {
        const stage = flows.map((stages) => stages.find((each) => !isDone(each))).find((next) => next?.type === type);
        if (stage === undefined)
          throw new MatrixError(401, 'M_UNAUTHORIZED', 'That type of authentication is not offered');
        proofs[type] = await stage.check(auth);
      }
    } catch (error) {
      throw error instanceof MatrixError && error.status === 401 ? await challenge(error.body) : error;
    }
    if (!flows.some((stages) => stages.every(isDone))) throw await challenge();

    const result = await action(proofs);
    if (given !== undefined) await this.tables.deleteFrom('auth_sessions').where('hash', '=', sha256(given)).execute();
    return result;
  }

  async deleteExpired(): Promise<void> {
    await this.tables.deleteFrom('auth_sessions').where('created_at', '<', SESSION_LIFETIME).execute();
  }

  private async load(session: string, purpose: string): Promise<Record<string, string>> {
    const row = await this.tables
      .selectFrom('auth_sessions')
      .select(['purpose', 'proofs'])
      .where('hash', '=', sha256(session))
      .where('created_at', '>=', SESSION_LIFETIME)
      .executeTakeFirst();
    if (row === undefined)
      throw new MatrixError(400, 'M_UNKNOWN', 'Unknown or expired session. Start again without one.');
    if (row.purpose !== purpose) throw new MatrixError(403, 'M_FORBIDDEN', 'That session is for another request');
    return row.proofs;
  }

  private async save(session: string, purpose: string, proofs: Proofs): Promise<void> {
    await this.tables
      .insertInto('auth_sessions')
      .values({ hash: sha256(session), purpose, proofs })
      .onConflict((conflict) => conflict.column('hash').doUpdateSet({ proofs }))
      .execute();
  }
}
