import { optional } from '@ganglion/platform';
import { globMatcher, MAX_ID_BYTES, serverNameOf, type JsonObject } from '@ganglion/protocol';
import { z } from 'zod';

export const INVITE_FILTER = 'org.matrix.msc4155.invite_permission_config';

/** Only a blocked invite tells its sender. */
export type InviteVerdict = 'allowed' | 'ignored' | 'blocked';

const VERDICTS = ['allowed', 'ignored', 'blocked'] as const;
/** Each costs a regular expression for every invite. */
const MAX_WILDCARD_GLOBS = 1000;

const globs = optional(z.array(z.string()));
const inviteFilter = z.object({
  enabled: optional(z.boolean()),
  allowed_users: globs,
  ignored_users: globs,
  blocked_users: globs,
  allowed_servers: globs,
  ignored_servers: globs,
  blocked_servers: globs,
});

function isListed(name: string, list: readonly string[] = []): boolean {
  const lowered = name.toLowerCase();
  if (list.some((glob) => glob.toLowerCase() === lowered)) return true;
  return list
    .filter((glob) => glob.length <= MAX_ID_BYTES && /[*?]/.test(glob))
    .slice(0, MAX_WILDCARD_GLOBS)
    .some((glob) => globMatcher(glob, false)(name));
}

/** MSC4155: the lists of users come before those of servers, and a filter that is malformed has no effect. */
export function filterInvite(content: JsonObject, sender: string): InviteVerdict {
  const filter = inviteFilter.safeParse(content).data;
  if (filter === undefined || filter.enabled === false) return 'allowed';
  const host = (serverNameOf(sender) ?? '').replace(/\.?(:\d+)?$/, '');
  return (
    VERDICTS.find((verdict) => isListed(sender, filter[`${verdict}_users`])) ??
    VERDICTS.find((verdict) => isListed(host, filter[`${verdict}_servers`])) ??
    'allowed'
  );
}
