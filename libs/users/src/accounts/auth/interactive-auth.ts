import { HttpError, jsonObject, MatrixError, optional, validate } from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { AuthSessions, foreignSession, unknownSession, type AuthSession, type Proofs } from './auth-sessions.ts';

export interface AuthStage {
  readonly type: string;
  /** Gives what the session is to remember of a success, which is never a secret. Throws a 401 otherwise. */
  readonly check: (auth: JsonObject) => string | Promise<string>;
}

/** Gives what the session is to keep of a request that is answered with a 401. */
export type Remember = () => Promise<JsonObject>;

/** What a request must prove. */
export interface Requirement {
  /** A session serves only requests with the purpose that it began with. */
  readonly purpose: string;
  readonly userId?: string;
  readonly flows: readonly (readonly AuthStage[])[];
  readonly remember?: Remember;
}

export const DUMMY_STAGE: AuthStage = { type: 'm.login.dummy', check: () => '' };

export const authSchema = optional(jsonObject);
export const authHeader = z.object({ type: optional(z.string()), session: optional(z.string()) });

/** A flow's stages are completed in order. */
export function comesNext({ flows, proofs }: AuthSession, type: string): boolean {
  return flows.some((types) => types.find((each) => !Object.hasOwn(proofs, each)) === type);
}

function isComplete({ flows, proofs }: AuthSession): boolean {
  return flows.some((types) => types.every((each) => Object.hasOwn(proofs, each)));
}

function challenge(id: string, { flows, proofs }: AuthSession, error: JsonObject): HttpError {
  const completed = Object.keys(proofs);
  return new HttpError(401, {
    ...error,
    flows: flows.map((types) => ({ stages: [...types] })),
    params: {},
    session: id,
    completed: completed.length > 0 ? completed : undefined,
  });
}

/** The user-interactive authentication API. */
@Injectable()
export class InteractiveAuth {
  constructor(private readonly sessions: AuthSessions) {}

  /** Runs the action once a flow is complete, and throws the 401 that asks for more until then. */
  async protect<T>(
    { purpose, userId, flows, remember }: Requirement,
    auth: JsonObject | undefined,
    action: (proofs: Proofs) => Promise<T>,
  ): Promise<T> {
    const { type, session: id } = validate(authHeader, auth ?? {});
    const stored = id === undefined ? undefined : await this.sessions.require(id);
    if (stored && stored.purpose !== purpose) throw foreignSession();
    const proofs = { ...stored?.proofs };
    const session = { purpose, userId, proofs, flows: flows.map((stages) => stages.map((stage) => stage.type)) };

    let failure: JsonObject = {};
    if (auth !== undefined && type !== undefined && !Object.hasOwn(proofs, type)) {
      try {
        const stage = flows.flat().find((each) => each.type === type);
        if (stage === undefined || !comesNext(session, type)) {
          throw new MatrixError(401, 'M_UNAUTHORIZED', 'That type of authentication is not offered');
        }
        const proof = await stage.check(auth);
        proofs[type] = proof;
        if (id !== undefined) await this.sessions.addProof(id, type, proof);
      } catch (error) {
        if (!(error instanceof MatrixError && error.status === 401)) throw error;
        failure = error.body;
      }
    }
    if (!isComplete(session)) {
      const parameters = await remember?.();
      if (id !== undefined && parameters) await this.sessions.setParameters(id, parameters);
      throw challenge(id ?? (await this.sessions.start({ ...session, parameters })), session, failure);
    }
    if (id === undefined) return action(proofs);
    if (userId !== undefined && stored && isComplete(stored)) return this.spend(id, { ...stored, ...session }, action);
    // It ends last, so that a request whose worker dies can be repeated on another.
    const result = await action(proofs);
    await this.sessions.end(id);
    return result;
  }

  /**
   * A password that was given earlier, as in a fallback page, allows one action however many requests race for it. So
   * the session ends first, and a failure gives it back.
   */
  private async spend<T>(id: string, session: AuthSession, action: (proofs: Proofs) => Promise<T>): Promise<T> {
    if (!(await this.sessions.end(id))) throw unknownSession();
    try {
      return await action(session.proofs);
    } catch (error) {
      await this.sessions.start(session, id);
      throw error;
    }
  }
}
