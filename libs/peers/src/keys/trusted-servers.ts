import { setTimeout as sleep } from 'node:timers/promises';
import { Config, inScope, jsonObject, Logger, mapGradually, Metrics } from '@ganglion/platform';
import { objectAt, type JsonObject } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import { FederationClient } from '../client/federation-client.ts';
import { FederationError } from '../client/federation-error.ts';
import { Attempts } from './attempts.ts';
import { isSignedBy, parseKeyDocument, type KeyDocument } from './key-document.ts';
import { KeyFetcher } from './key-fetcher.ts';
import { KeyStore } from './key-store.ts';
import { settles, type KeyNeed } from './verify-key.ts';

const SERVERS_PER_QUERY = 100;
const KEYS_PER_SERVER = 32;
/** Servers that fail within this time of each other share a query. */
const GATHER_MS = 20;

const answerSchema = z.object({ server_keys: z.array(jsonObject) });

type Needs = Map<string, readonly KeyNeed[]>;

function criteriaOf(needs: readonly KeyNeed[]): JsonObject {
  const latest = new Map<string, number>();
  for (const { keyIds, validAt } of needs) {
    for (const keyId of keyIds) latest.set(keyId, Math.max(validAt, latest.get(keyId) ?? 0));
  }
  return Object.fromEntries(
    latest
      .entries()
      .take(KEYS_PER_SERVER)
      .map(([keyId, ts]) => [keyId, { minimum_valid_until_ts: ts }]),
  );
}

/** Gets keys from the notaries in `trusted_servers`, one after the other. */
@Injectable()
export class TrustedServers {
  private readonly notaries: readonly string[];
  private readonly notaryKeys = new Map<string, KeyDocument | undefined>();
  private readonly attempts: Attempts;
  private next: { needs: Needs; done: Promise<void> } | undefined;

  constructor(
    { settings }: Config,
    private readonly client: FederationClient,
    private readonly fetcher: KeyFetcher,
    private readonly store: KeyStore,
    private readonly logger: Logger,
    metrics: Metrics,
  ) {
    this.notaries = settings.trusted_servers.filter((name) => name !== settings.server_name);
    this.attempts = new Attempts(metrics, 'notary_queries');
  }

  /** Stores what the notaries know of a server, unless they were lately asked in vain. */
  async refresh(serverName: string, needs: readonly KeyNeed[]): Promise<void> {
    if (this.notaries.length === 0) return;
    await this.attempts.run(serverName, async () => {
      if (this.next === undefined || this.next.needs.size >= SERVERS_PER_QUERY)
        this.next = inScope(undefined, () => this.gather());
      const batch = this.next;
      batch.needs.set(serverName, needs);
      await batch.done;
      return !batch.needs.has(serverName);
    });
  }

  private gather(): { needs: Needs; done: Promise<void> } {
    const needs: Needs = new Map();
    const done = sleep(GATHER_MS).then(async () => {
      if (this.next?.needs === needs) this.next = undefined;
      for (const notary of this.notaries) if (needs.size > 0) await this.ask(notary, needs);
    });
    return { needs, done };
  }

  /** Takes the needs that the answer settles out of `needs`. */
  private async ask(notary: string, needs: Needs): Promise<void> {
    const asked = new Set(needs.keys());
    for (const input of await this.query(notary, needs)) {
      const { server_name: serverName } = input;
      const document = typeof serverName === 'string' && asked.has(serverName) && parseKeyDocument(serverName, input);
      if (!document) continue;
      await this.store.save(document, false);
      const left = needs.get(serverName)?.filter((need) => !settles(document.keys, need)) ?? [];
      if (left.length === 0) needs.delete(serverName);
      else needs.set(serverName, left);
    }
  }

  /** The documents in the answer that the notary has signed. Its own keys come from itself alone. */
  private async query(notary: string, needs: Needs): Promise<JsonObject[]> {
    const body = { server_keys: Object.fromEntries([...needs].map(([name, wanted]) => [name, criteriaOf(wanted)])) };
    let documents: JsonObject[];
    try {
      const request = { method: 'POST', path: '/_matrix/key/v2/query', body, timeoutMs: 20_000 } as const;
      documents = (await this.client.request(notary, { ...request, schema: answerSchema })).server_keys;
    } catch (error) {
      if (!(error instanceof FederationError)) throw error;
      if (!error.isRefusedByPolicy)
        this.logger.warn({ reason: error.message }, 'A notary in trusted_servers did not answer');
      return [];
    }

    let own = this.notaryKeys.get(notary);
    const hasKnownKey = (document: JsonObject): boolean =>
      Object.keys(objectAt(objectAt(document, 'signatures'), notary)).some((keyId) => own?.keys.has(keyId));
    if (documents.length > 0 && (!own || own.validUntilTs < Date.now() || !documents.every(hasKnownKey))) {
      own = await this.fetcher.fetch(notary);
      this.notaryKeys.set(notary, own);
    }
    return (await mapGradually(documents, (each) => (own && isSignedBy(each, notary, own.keys) ? [each] : []))).flat();
  }
}
