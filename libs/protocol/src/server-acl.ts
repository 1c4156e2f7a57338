import { globMatcher } from './glob.ts';
import type { JsonObject, JsonValue } from './json/value.ts';

const IP_LITERAL = /^(\[.*\]|\d+\.\d+\.\d+\.\d+)$/;

function anyOf(globs: JsonValue | undefined): (host: string) => boolean {
  const matchers = (Array.isArray(globs) ? globs : []).flatMap((glob) =>
    typeof glob === 'string' ? globMatcher(glob, false) : [],
  );
  return (host) => matchers.some((matches) => matches(host));
}

/** Turns the content of `m.room.server_acl` into a test of whether a server may take part in the room. */
export function compileServerAcl(content: JsonObject): (serverName: string) => boolean {
  const [isAllowed, isDenied] = [anyOf(content['allow']), anyOf(content['deny'])];
  return (serverName) => {
    const host = serverName.replace(/:\d+$/, '');
    if (content['allow_ip_literals'] === false && IP_LITERAL.test(host)) return false;
    return !isDenied(host) && isAllowed(host);
  };
}
