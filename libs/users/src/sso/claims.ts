import { isRawNumber, own, type JsonObject } from '@ganglion/protocol';
import type { Provider } from './providers.ts';

const USUAL_CLAIMS = ['preferred_username', 'username', 'nickname', 'login', 'email'];
/** In `userid_claims`, it is no claim but the wish for a generated name. */
export const UNIQUE = 'unique';

/** A claim as text. Anyone can type an email address into a profile, so one that is said to be unverified is none. */
export function claimOf(claims: JsonObject, name: string): string | undefined {
  const value = own(claims, name);
  if (name === 'email' && [false, 'false'].some((no) => no === own(claims, 'email_verified'))) return undefined;
  if (isRawNumber(value)) return value.rawJSON;
  return value === undefined || typeof value === 'object' || value === '' ? undefined : String(value);
}

/** The user names that the claims suggest, best first. */
export function namesFrom(claims: JsonObject, { userid_claims: listed }: Pick<Provider, 'userid_claims'>): string[] {
  if (listed.includes(UNIQUE)) return [];
  const order = listed.length === 0 ? USUAL_CLAIMS : listed.includes('sub') ? ['sub', ...listed] : listed;
  const names = order.flatMap((name) => {
    const value = claimOf(claims, name);
    return (name === 'email' ? value?.replace(/@[^@]*$/, '') : value) ?? [];
  });
  return [...new Set(names)];
}
