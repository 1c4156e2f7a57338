import { sha256 } from '@ganglion/platform';
import { serverNameOf } from '@ganglion/protocol';
import { literalPrefixOf } from './literal-prefix.ts';
import type { Namespace, Registration } from './registration.ts';

export type NamespaceKind = 'users' | 'aliases' | 'rooms';

/** One application service, as its registration describes it. */
export class AppService {
  readonly id: string;
  /** Without a trailing slash. A service that has none is never called. */
  readonly url: string | undefined;
  readonly tokenHash: string;
  readonly hsToken: string;
  readonly sender: string;
  readonly protocols: readonly string[];
  readonly isRateLimited: boolean;
  /** Under which keys of a transaction it takes typing, receipts and presence. */
  readonly ephemeralKeys: readonly string[];
  /** To-device messages, device lists and key counts. */
  readonly wantsEncryption: boolean;
  private readonly namespaces: Record<NamespaceKind, readonly Namespace[]>;

  constructor(
    registration: Registration,
    private readonly serverName: string,
    tokenHash: string = sha256(registration.as_token),
  ) {
    this.id = registration.id;
    this.url = registration.url;
    this.tokenHash = tokenHash;
    this.hsToken = registration.hs_token;
    this.sender = `@${registration.sender_localpart}:${serverName}`;
    this.protocols = registration.protocols ?? [];
    this.isRateLimited = registration.rate_limited ?? true;
    this.ephemeralKeys = [
      ...(registration.receive_ephemeral ? ['ephemeral'] : []),
      ...(registration['de.sorunome.msc2409.push_ephemeral'] ? ['de.sorunome.msc2409.ephemeral'] : []),
    ];
    this.wantsEncryption = registration['org.matrix.msc3202'] ?? false;
    const { users = [], aliases = [], rooms = [] } = registration.namespaces ?? {};
    this.namespaces = { users, aliases, rooms };
  }

  get wantsEphemeral(): boolean {
    return this.ephemeralKeys.length > 0;
  }

  get hasAliases(): boolean {
    return this.namespaces.aliases.length > 0;
  }

  /** Each of its users' IDs begins with one of these. */
  get userPrefixes(): string[] {
    return [this.sender, ...this.namespaces.users.map(({ regex }) => literalPrefixOf(regex))];
  }

  /** Whether the ID is in one of its namespaces. Its sender counts as one of its users. */
  has(kind: NamespaceKind, id: string): boolean {
    return this.matches(kind, id, false);
  }

  /** Whether that namespace is exclusive. */
  reserves(kind: NamespaceKind, id: string): boolean {
    return this.matches(kind, id, true);
  }

  private matches(kind: NamespaceKind, id: string, mustBeExclusive: boolean): boolean {
    if (kind === 'users' && id === this.sender) return true;
    if (kind !== 'rooms' && serverNameOf(id) !== this.serverName) return false;
    return this.namespaces[kind].some(({ regex, exclusive }) => (exclusive || !mustBeExclusive) && regex.test(id));
  }
}
