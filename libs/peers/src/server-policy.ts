import { Config } from '@ganglion/platform';
import { globMatcher, isServerName } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';

/** A glob without a port covers every port. A final dot names the same host, so it must not get past a list. */
export function anyServerOf(globs: readonly string[]): (serverName: string) => boolean {
  const matchers = globs.map((glob) => globMatcher(glob, false));
  return (serverName) => {
    const name = serverName.replace(/\.(?=(:\d+)?$)/, '');
    const host = name.replace(/:\d+$/, '');
    return matchers.some((matches) => matches(name) || matches(host));
  };
}

/** Which servers the operator lets this one talk to, in either direction. */
@Injectable()
export class ServerPolicy {
  readonly isEnabled: boolean;
  private readonly isListed: (serverName: string) => boolean;
  private readonly forbidden: readonly string[];
  private matchesForbidden: (serverName: string) => boolean;

  constructor({ settings }: Config) {
    const { allowed_remote_server_names: allowed, forbidden_remote_server_names: forbidden } = settings;
    this.isEnabled = settings.allow_federation;
    this.isListed = allowed.length === 0 ? () => true : anyServerOf(allowed);
    this.forbidden = forbidden;
    this.matchesForbidden = anyServerOf(forbidden);
  }

  /** Those that admins have blocked, beside those of the settings. */
  setBlocked(globs: readonly string[]): void {
    this.matchesForbidden = anyServerOf([...this.forbidden, ...globs]);
  }

  isForbidden(serverName: string): boolean {
    return this.matchesForbidden(serverName);
  }

  allows(serverName: string): boolean {
    return this.isEnabled && isServerName(serverName) && this.isListed(serverName) && !this.isForbidden(serverName);
  }
}
