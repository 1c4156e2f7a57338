export type AuthResult =
  | { readonly allowed: true }
  | {
      readonly allowed: false;
      /** A sentence that may be shown to the sender. */
      readonly reason: string;
      /** The content is at fault, not the sender's membership or power in the room. */
      readonly malformed?: true;
    };

export const ALLOW: AuthResult = { allowed: true };

export function reject(reason: string): AuthResult {
  return { allowed: false, reason };
}

export function rejectMalformed(reason: string): AuthResult {
  return { allowed: false, reason, malformed: true };
}

/** One answer for every rule that wants the sender joined, so that it tells an outsider nothing about the room. */
export const NOT_JOINED = reject('You are not in this room.');
