import { FederationClient, FederationError, federationPath } from '@ganglion/peers';
import { FEDERATION_V1, Logger, Metrics, ServerIdentity } from '@ganglion/platform';
import { JsonError } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import type { Counter } from 'prom-client';
import { z } from 'zod';
import { Destinations, type Destination } from '../queue/destinations.ts';
import { Outbox } from '../queue/outbox.ts';
import { MAX_PDUS, pack, type Transaction } from '../queue/transaction.ts';
import { SendJobs } from './send-jobs.ts';
import { BEHIND_AFTER_MS, setbackOf } from './setbacks.ts';

const TIMEOUT_MS = 60_000;
const MAX_ANSWER_BYTES = 1024 * 1024;

/** What a peer says of each PDU changes nothing: one that it rejected would be rejected again. */
const answer = z.unknown();

const RESULTS = { repeat: 'failed', split: 'split', drop: 'dropped' } as const;

/** Makes one attempt at one transaction, and records how it went. The caller holds the destination's lease. */
@Injectable()
export class Courier {
  private readonly transactions: Counter;
  private readonly sent: Counter;

  constructor(
    private readonly client: FederationClient,
    private readonly destinations: Destinations,
    private readonly outbox: Outbox,
    private readonly jobs: SendJobs,
    private readonly identity: ServerIdentity,
    private readonly logger: Logger,
    metrics: Metrics,
  ) {
    const help = 'Attempts to send a transaction to another server.';
    this.transactions = metrics.counter('federation_sent_transactions_total', help, ['result']);
    this.sent = metrics.counter('federation_sent_items_total', 'PDUs and EDUs that other servers took.', ['kind']);
    for (const result of ['sent', ...Object.values(RESULTS)]) this.transactions.inc({ result }, 0);
    for (const kind of ['pdu', 'edu']) this.sent.inc({ kind }, 0);
  }

  /** The transaction in flight, or else a new one, which is stored first. Nothing if another replica was quicker. */
  async prepare(destination: Destination): Promise<Transaction | undefined> {
    if (destination.inFlight) return destination.inFlight;
    const transaction = pack(this.identity.serverName, destination.items);
    return (await this.destinations.begin(destination, transaction)) ? transaction : undefined;
  }

  /** Gives whether the peer took it. */
  async send(destination: Destination, transaction: Transaction, signal: AbortSignal): Promise<boolean> {
    const { name } = destination;
    try {
      await this.client.request(name, {
        method: 'PUT',
        path: FEDERATION_V1 + federationPath`/send/${transaction.id}`,
        json: transaction.body,
        schema: answer,
        timeoutMs: TIMEOUT_MS,
        maxBytes: MAX_ANSWER_BYTES,
        signal,
      });
      this.transactions.inc({ result: 'sent' });
    } catch (error) {
      if (!(error instanceof FederationError || error instanceof JsonError)) throw error;
      if (!signal.aborted) await this.fail(destination, transaction, error);
      return false;
    }
    const { pdus, edus } = await this.destinations.succeed(name, transaction);
    this.sent.inc({ kind: 'pdu' }, pdus);
    this.sent.inc({ kind: 'edu' }, edus);
    // A peer may be up, and yet too slow for its rooms.
    if (transaction.items.length >= MAX_PDUS && (await this.outbox.isOverfull(name)))
      await this.outbox.fallBehind(name);
    return true;
  }

  private async fail(
    destination: Destination,
    transaction: Transaction,
    error: FederationError | JsonError,
  ): Promise<void> {
    const { name, isBehind, outageMs } = destination;
    // An item may be nested so deeply that a transaction around it is too deep to be parsed.
    const status = error instanceof JsonError ? 400 : (error.status ?? 0);
    const setback = setbackOf(
      destination,
      transaction.items.length,
      status,
      error instanceof JsonError ? 0 : error.retryAfterMs,
    );
    await this.destinations.fail(name, transaction, setback);
    this.transactions.inc({ result: RESULTS[setback.verdict] });
    const details = { destination: name, reason: error.message };
    if (setback.verdict === 'drop') this.logger.warn(details, 'Dropped a PDU or EDU that another server refuses');
    else this.logger[outageMs === null ? 'info' : 'debug'](details, 'A transaction failed, and will be tried again');
    if (!isBehind && ((outageMs ?? 0) >= BEHIND_AFTER_MS || (await this.outbox.isOverfull(name)))) {
      await this.outbox.fallBehind(name);
    }
    void this.jobs.retry(name, setback.retryInMs);
  }
}
