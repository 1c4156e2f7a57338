import { ServerIdentity } from '@ganglion/platform';
import { isServerName } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { concurrently } from '../concurrently.ts';
import { CONCURRENT_FETCHES, KeyFetcher } from './key-fetcher.ts';
import { KeyStore } from './key-store.ts';
import { PublishedKeys } from './published-keys.ts';
import { TrustedServers } from './trusted-servers.ts';
import { settles, type KeyNeed, type KeySet } from './verify-key.ts';

const NO_KEYS: KeySet = new Map();

/** Finds the keys of any server: in memory, in Postgres, from the server itself, and last from the notaries. */
@Injectable()
export class ServerKeys {
  constructor(
    private readonly identity: ServerIdentity,
    private readonly published: PublishedKeys,
    private readonly store: KeyStore,
    private readonly fetcher: KeyFetcher,
    private readonly trusted: TrustedServers,
  ) {}

  /** All the keys known of a server, after trying for what is needed. The caller checks their validity. */
  async of(serverName: string, need: KeyNeed): Promise<KeySet> {
    return (await this.ofMany(new Map([[serverName, [need]]]))).get(serverName) ?? NO_KEYS;
  }

  async ofMany(needs: ReadonlyMap<string, readonly KeyNeed[]>): Promise<Map<string, KeySet>> {
    const found = new Map<string, KeySet>();
    const unsettled = (name: string): KeyNeed[] =>
      needs.get(name)?.filter((need) => !settles(found.get(name) ?? NO_KEYS, need)) ?? [];
    let pending = [...needs.keys()].filter((name) => isServerName(name) && name !== this.identity.serverName);
    const note = (keys: Iterable<readonly [string, KeySet]>): void => {
      for (const [name, set] of keys) found.set(name, set);
      pending = pending.filter((name) => unsettled(name).length > 0);
    };

    if (needs.has(this.identity.serverName))
      found.set(this.identity.serverName, await this.ownKeys(unsettled(this.identity.serverName)));
    note(pending.map((name) => [name, this.store.cached(name) ?? NO_KEYS]));
    if (pending.length === 0) return found;
    note(await this.store.load(pending));
    if (pending.length === 0) return found;

    await concurrently(pending, CONCURRENT_FETCHES, (name) =>
      this.fetcher.refresh(name, ({ keys }) => unsettled(name).every((need) => settles(keys, need))),
    );
    note(await this.store.load(pending));
    if (pending.length === 0) return found;

    await Promise.all(pending.map((name) => this.trusted.refresh(name, unsettled(name))));
    note(await this.store.load(pending));
    return found;
  }

  private async ownKeys(needs: readonly KeyNeed[]): Promise<KeySet> {
    const { keyId, publicKey } = this.identity.signingKey;
    const inUse = new Map([[keyId, { publicKey, validUntilTs: Infinity, isOld: false }]]);
    return needs.every((need) => settles(inUse, need)) ? inUse : new Map([...(await this.published.keys()), ...inUse]);
  }
}
