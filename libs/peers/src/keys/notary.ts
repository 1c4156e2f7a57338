import { JsonText, mapGradually, ServerIdentity } from '@ganglion/platform';
import { isJsonObject, parseJson, signJson, type JsonObject, type SigningKey } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { concurrently } from '../concurrently.ts';
import { CONCURRENT_FETCHES, KeyFetcher } from './key-fetcher.ts';
import { KeyStore, type StoredKey } from './key-store.ts';
import { PublishedKeys } from './published-keys.ts';

/** Their documents are 1 MiB at most. */
const SERVERS_PER_PAGE = 4;
/** Anyone may ask, so a document that is fresh is not fetched again, whatever validity they ask for. */
const FRESH_MS = 60_000;
/** Leaves room for the fetches that this server needs itself. */
const MAX_FETCHES = 1000;

export interface KeyQuery {
  /** Empty for all keys. */
  readonly keyIds: readonly string[];
  readonly minimumValidUntilTs: number;
}

/** The spec has a notary keep a document for half of its lifetime. */
function isGoodFor(stored: readonly StoredKey[], { keyIds, minimumValidUntilTs }: KeyQuery): boolean {
  const [latest] = stored;
  if (latest === undefined || !keyIds.every((keyId) => stored.some((key) => key.key_id === keyId))) return false;
  const age = Date.now() - latest.fetched_ts;
  return age < FRESH_MS || (latest.as_of_ts >= minimumValidUntilTs && age < (latest.as_of_ts - latest.fetched_ts) / 2);
}

/** Answers other servers' questions about keys. It asks no notary itself, or two could wait for each other. */
@Injectable()
export class Notary {
  private fetches = 0;

  constructor(
    private readonly identity: ServerIdentity,
    private readonly published: PublishedKeys,
    private readonly store: KeyStore,
    private readonly fetcher: KeyFetcher,
  ) {}

  /** The servers' documents with our signature added. Of one that does not answer, they are the last that it gave. */
  async pages(queries: ReadonlyMap<string, KeyQuery>): Promise<() => AsyncGenerator<JsonText[]>> {
    const key = await this.published.currentKey();
    await concurrently([...queries], CONCURRENT_FETCHES, ([serverName, query]) => this.refresh(serverName, query));
    return () => this.signed([...queries], key);
  }

  /** @deprecated It holds all the documents at once. Use `pages`. */
  async answer(queries: ReadonlyMap<string, KeyQuery>): Promise<JsonObject[]> {
    const pages = await Array.fromAsync((await this.pages(queries))());
    return pages
      .flat()
      .map(({ text }) => parseJson(text))
      .filter(isJsonObject);
  }

  private async refresh(serverName: string, query: KeyQuery): Promise<void> {
    if (serverName === this.identity.serverName) return;
    if (isGoodFor(await this.store.listed(serverName), query) || this.fetches >= MAX_FETCHES) return;
    this.fetches++;
    await this.fetcher
      .refresh(serverName, ({ keys }) => query.keyIds.every((keyId) => keys.has(keyId)))
      .finally(() => this.fetches--);
  }

  private async *signed(queries: [string, KeyQuery][], key: SigningKey): AsyncGenerator<JsonText[]> {
    while (queries.length > 0) {
      const texts = await Promise.all(
        queries
          .splice(0, SERVERS_PER_PAGE)
          .map(async ([serverName, { keyIds }]) =>
            serverName === this.identity.serverName
              ? JSON.stringify(await this.published.document())
              : this.store.documents(serverName, keyIds),
          ),
      );
      yield await mapGradually(texts.flat(), (text) => {
        const document = parseJson(text);
        return new JsonText(JSON.stringify(signJson(isJsonObject(document) ? document : {}, key)));
      });
    }
  }
}
