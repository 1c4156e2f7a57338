import type { Settings } from '@ganglion/platform';
import { isUserId } from '@ganglion/protocol';

/** ASCII only: `toLowerCase` would turn the Kelvin sign into a `k`. */
export function foldCase(text: string): string {
  return text.replace(/[A-Z]/g, (letter) => letter.toLowerCase());
}

/** The ID that a user name or a full ID stands for, with its capitals, if it can be one of this server's. */
export function exactUserId(nameOrId: string, serverName: string): string | undefined {
  const suffix = `:${serverName}`;
  const isId = nameOrId.startsWith('@');
  if (isId && !foldCase(nameOrId).endsWith(foldCase(suffix))) return undefined;
  const userId = isId ? nameOrId.slice(0, -suffix.length) + suffix : `@${nameOrId}${suffix}`;
  return isUserId(userId) ? userId : undefined;
}

/** The ID that a person means by a user name or a full ID, in any case, if it can be one of this server's. */
export function localUserId(nameOrId: string, serverName: string): string | undefined {
  return exactUserId(foldCase(nameOrId), serverName);
}

/** The spec's historical user IDs, without those that it calls non-compliant, whose keys other servers ignore. */
export function isHistoricalLocalpart(text: string): boolean {
  return /^[!-9;-~]+$/.test(text);
}

/** The account in whose name the server itself speaks. */
export const serverUserIdOf = ({ server_user_localpart: localpart, server_name: serverName }: Settings): string =>
  `@${localpart}:${serverName}`;
