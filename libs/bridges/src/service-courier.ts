import { backOffMs, Logger, Metrics, OutboundError } from '@ganglion/platform';
import { AccountStore, isSuccess, ServiceClient, ServiceQueries, type AppService } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import type { Counter } from 'prom-client';
import { ServiceCursors, type ServiceTransaction } from './cursors.ts';

const TIMEOUT_MS = 60_000;
/** There are few services, and people are waiting for each. */
const MAX_RETRY_MS = 30_000;

/** Makes one attempt at one transaction, and records how it went. None is ever given up. */
@Injectable()
export class ServiceCourier {
  private readonly attempts: Counter;

  constructor(
    private readonly client: ServiceClient,
    private readonly queries: ServiceQueries,
    private readonly cursors: ServiceCursors,
    private readonly accounts: AccountStore,
    private readonly logger: Logger,
    metrics: Metrics,
  ) {
    const help = 'Attempts to send a transaction to an application service.';
    this.attempts = metrics.counter('appservice_transactions_total', help, ['result']);
    for (const result of ['sent', 'failed']) this.attempts.inc({ result }, 0);
  }

  /** Gives whether the service took it. */
  async send(
    service: AppService,
    transaction: ServiceTransaction,
    failures: number,
    over: AbortSignal,
  ): Promise<boolean> {
    const { reason, waitMs = 0 } = await this.refusal(service, transaction, over);
    if (reason !== undefined && over.aborted) return false;
    this.attempts.inc({ result: reason === undefined ? 'sent' : 'failed' });
    if (reason === undefined) {
      await this.cursors.succeed(service.id, transaction);
      return true;
    }
    await this.cursors.fail(service.id, transaction, reason, Math.max(backOffMs(failures, MAX_RETRY_MS), waitMs));
    const level = failures === 0 ? 'warn' : 'debug';
    this.logger[level]({ appservice: service.id, reason }, 'An application service fails, and will be tried again');
    return false;
  }

  private async refusal(
    service: AppService,
    { id, body, invitees }: ServiceTransaction,
    signal: AbortSignal,
  ): Promise<{ reason?: string; waitMs?: number }> {
    for (const userId of invitees) {
      if (!(await this.accounts.find(userId))) await this.queries.provideUser(service, userId, signal);
    }
    try {
      const call = { method: 'PUT', body, timeoutMs: TIMEOUT_MS, signal } as const;
      const answer = await this.client.call(service, `/transactions/${id}`, call);
      return isSuccess(answer) ? {} : { reason: `HTTP ${answer.status}`, waitMs: answer.retryAfterMs };
    } catch (error) {
      if (error instanceof OutboundError) return { reason: error.message };
      throw error;
    }
  }
}
