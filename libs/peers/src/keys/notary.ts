import { ServerIdentity } from '@ganglion/platform';
import { isJsonObject, parseJson, signJson, type JsonObject } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { concurrently } from '../concurrently.ts';
import { CONCURRENT_FETCHES, KeyFetcher } from './key-fetcher.ts';
import { KeyStore, type StoredKey } from './key-store.ts';
import { PublishedKeys } from './published-keys.ts';

const MAX_DOCUMENTS_PER_SERVER = 8;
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
  async answer(queries: ReadonlyMap<string, KeyQuery>): Promise<JsonObject[]> {
    const key = await this.published.currentKey();
    const answers: JsonObject[] = [];
    await concurrently([...queries], CONCURRENT_FETCHES, async ([serverName, query]) => {
      const documents =
        serverName === this.identity.serverName
          ? [await this.published.document()]
          : await this.documentsOf(serverName, query);
      answers.push(...documents.map((document) => signJson(document, key)));
    });
    return answers;
  }

  private async documentsOf(serverName: string, query: KeyQuery): Promise<JsonObject[]> {
    let stored = await this.store.withDocuments(serverName);
    if (!isGoodFor(stored, query) && this.fetches < MAX_FETCHES) {
      this.fetches++;
      await this.fetcher
        .refresh(serverName, ({ keys }) => query.keyIds.every((keyId) => keys.has(keyId)))
        .finally(() => this.fetches--);
      stored = await this.store.withDocuments(serverName);
    }
    const wanted = stored
      .filter((key) => key.document !== null)
      .filter(({ key_id: keyId }, index) => index === 0 || query.keyIds.length === 0 || query.keyIds.includes(keyId));
    const texts = new Set(wanted.flatMap(({ document }) => document ?? []));
    return [...texts].slice(0, MAX_DOCUMENTS_PER_SERVER).map(parseJson).filter(isJsonObject);
  }
}
