import { isUserId } from '@ganglion/protocol';

/** ASCII only: `toLowerCase` would turn the Kelvin sign into a `k`. */
export function foldCase(text: string): string {
  return text.replace(/[A-Z]/g, (letter) => letter.toLowerCase());
}

/** The ID that a person means by a user name or a full ID, in any case, if it can be one of this server's. */
export function localUserId(nameOrId: string, serverName: string): string | undefined {
  const suffix = `:${serverName}`;
  const typed = foldCase(nameOrId);
  if (typed.startsWith('@') && !typed.endsWith(foldCase(suffix))) return undefined;
  const userId = typed.startsWith('@') ? typed.slice(0, -suffix.length) + suffix : `@${typed}${suffix}`;
  return isUserId(userId) ? userId : undefined;
}
