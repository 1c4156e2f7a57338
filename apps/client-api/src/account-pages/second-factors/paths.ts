import { SECOND_FACTORS_PATH, SIGN_IN_PATH, withQuery } from '../paths.ts';
import type { Visit } from '../visit.ts';

export const PASSKEY_SIGN_IN_PATH = `${SIGN_IN_PATH}/passkey`;
export const ADD_TOTP_PATH = `${SECOND_FACTORS_PATH}/app`;
export const ADD_PASSKEY_PATH = `${SECOND_FACTORS_PATH}/passkey`;
export const RECOVERY_CODES_PATH = `${SECOND_FACTORS_PATH}/recovery-codes`;
/** Takes `passkey`. Without it, it removes the authenticator app. */
export const REMOVE_PATH = `${SECOND_FACTORS_PATH}/remove`;

/** Hands on the visit's `next`, if it has one. */
export function keepingNext(visit: Visit, path: string, query: Readonly<Record<string, string>> = {}): string {
  return withQuery(path, { ...query, next: visit.query.has('next') ? visit.next : undefined });
}
