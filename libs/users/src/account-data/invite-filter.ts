import { checked, optional } from '@ganglion/platform';
import { globMatcher, MAX_ID_BYTES, serverNameOf, type JsonObject } from '@ganglion/protocol';
import { z } from 'zod';

export const INVITE_FILTER = 'org.matrix.msc4155.invite_permission_config';

/** Only a blocked invite tells its sender. */
export type InviteVerdict = 'allowed' | 'ignored' | 'blocked';

const VERDICTS = ['allowed', 'ignored', 'blocked'] as const;
/** Each is tried for every invite. */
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

function matcherOf(list: readonly string[] = []): (name: string) => boolean {
  const names = new Set(list.map((glob) => glob.toLowerCase()));
  const matchers = list
    .filter((glob) => glob.length <= MAX_ID_BYTES && /[*?]/.test(glob))
    .slice(0, MAX_WILDCARD_GLOBS)
    .map((glob) => globMatcher(glob, false));
  return (name) => names.has(name.toLowerCase()) || matchers.some((matches) => matches(name));
}

/** MSC4155: the lists of users come before those of servers, and a filter that is malformed has no effect. */
export function compileInviteFilter(content: JsonObject): (sender: string) => InviteVerdict {
  const filter = checked(inviteFilter, content).data;
  if (filter === undefined || filter.enabled === false) return () => 'allowed';
  const listsOf = (kind: 'users' | 'servers'): ((name: string) => InviteVerdict | undefined) => {
    const matchers = VERDICTS.map((verdict) => matcherOf(filter[`${verdict}_${kind}`]));
    return (name) => VERDICTS.find((_, index) => matchers[index]?.(name));
  };
  const [byUser, byServer] = [listsOf('users'), listsOf('servers')];
  let last = { sender: '', verdict: 'allowed' as InviteVerdict };
  return (sender) => {
    const host = (serverNameOf(sender) ?? '').replace(/\.?(:\d+)?$/, '');
    if (sender !== last.sender) last = { sender, verdict: byUser(sender) ?? byServer(host) ?? 'allowed' };
    return last.verdict;
  };
}
