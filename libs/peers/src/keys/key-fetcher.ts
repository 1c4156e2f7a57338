import { jsonObject, Logger, Metrics } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { FederationClient } from '../client/federation-client.ts';
import { FederationError } from '../client/federation-error.ts';
import { Attempts } from './attempts.ts';
import { MAX_DOCUMENT_BYTES, parseKeyDocument, type KeyDocument } from './key-document.ts';
import { KeyStore } from './key-store.ts';

/** How many servers one caller asks for their keys at a time. */
export const CONCURRENT_FETCHES = 100;

/** Gets keys from the servers that they belong to. */
@Injectable()
export class KeyFetcher {
  private readonly attempts: Attempts;

  constructor(
    private readonly client: FederationClient,
    private readonly store: KeyStore,
    private readonly logger: Logger,
    metrics: Metrics,
  ) {
    this.attempts = new Attempts(metrics, 'key_fetches');
  }

  /** Stores what the server publishes now, unless it was lately asked in vain. */
  async refresh(serverName: string, isEnough: (document: KeyDocument) => boolean): Promise<void> {
    await this.attempts.run(serverName, async () => {
      const document = await this.fetch(serverName);
      if (document) await this.store.save(document, true);
      return document !== undefined && isEnough(document);
    });
  }

  async fetch(serverName: string): Promise<KeyDocument | undefined> {
    try {
      const answer = await this.client.request(serverName, {
        method: 'GET',
        path: '/_matrix/key/v2/server',
        schema: jsonObject,
        unsigned: true,
        timeoutMs: 12_000,
        maxBytes: 2 * MAX_DOCUMENT_BYTES,
      });
      const document = parseKeyDocument(serverName, answer);
      if (document === undefined)
        this.logger.debug({ server: serverName }, 'A server published keys that are not valid');
      return document;
    } catch (error) {
      if (!(error instanceof FederationError)) throw error;
      this.logger.debug({ reason: error.message }, 'A server did not give its keys');
      return undefined;
    }
  }
}
