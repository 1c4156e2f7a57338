import { checked, backOffMs, jsonIn, Logger, Metrics, Outbound, OutboundError, retryAfterMs } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import type { Counter } from 'prom-client';
import { z } from 'zod';
import { Payloads, type Payload } from './payloads.ts';
import { PushJobs } from './push-jobs.ts';
import { PushQueue, type DuePush } from './push-queue.ts';

const TIMEOUT_MS = 30_000;
const MAX_ANSWER_BYTES = 64 * 1024;
const MAX_RETRY_MS = 10 * 60 * 1000;
/** The gateway has read this notification, and will never take it. */
const FINAL = new Set([400, 413, 422]);

const RESULTS = ['sent', 'rejected', 'dropped', 'failed'] as const;

interface Outcome {
  readonly result: (typeof RESULTS)[number];
  readonly reason?: string;
  /** How long the gateway has asked us to wait. */
  readonly waitMs?: number;
}

const answer = z.object({ rejected: z.array(z.unknown()) });

const rejects = (body: Buffer, pushkey: string): boolean =>
  checked(answer, jsonIn(body)).data?.rejected.includes(pushkey) ?? false;

/** Makes one attempt at the front of a pusher's queue, and records how it went. The caller holds the lease. */
@Injectable()
export class PushCourier {
  private readonly attempts: Counter;

  constructor(
    private readonly payloads: Payloads,
    private readonly queue: PushQueue,
    private readonly jobs: PushJobs,
    private readonly outbound: Outbound,
    private readonly logger: Logger,
    metrics: Metrics,
  ) {
    this.attempts = metrics.counter('pushes_total', 'Calls of push gateways, by how they ended.', ['result']);
    for (const result of RESULTS) this.attempts.inc({ result }, 0);
  }

  /** Gives whether the next may follow at once. */
  async send(push: DuePush, lost: AbortSignal, onStarted: () => void): Promise<boolean> {
    const payload = await this.payloads.of(push);
    onStarted();
    if (payload === undefined) {
      await this.queue.settle(push, push.badge);
      return true;
    }
    const { result, reason, waitMs = 0 } = await this.call(payload, lost);
    if (result === 'failed' && lost.aborted) return false;
    this.attempts.inc({ result });
    if (result !== 'sent') {
      const details = { user_id: push.userId, gateway: URL.parse(payload.url)?.host, result, reason };
      this.logger[push.failures === 0 ? 'info' : 'debug'](details, 'A push gateway did not take a notification');
    }
    if (result === 'failed') {
      const retryInMs = Math.max(backOffMs(push.failures, MAX_RETRY_MS), waitMs);
      await this.queue.fail(push, retryInMs);
      void this.jobs.retry(String(push.nid), retryInMs);
      return false;
    }
    if (result === 'rejected') await this.queue.removePusher(push);
    else await this.queue.settle(push, result === 'sent' ? payload.badge : push.badge);
    return true;
  }

  /** A user chose the URL, so the deny list applies. */
  private async call({ url, pushkey, body }: Payload, signal: AbortSignal): Promise<Outcome> {
    try {
      const {
        status,
        headers,
        body: text,
      } = await this.outbound.request({
        url,
        method: 'POST',
        headers: { 'content-type': 'application/json' },
        body,
        timeoutMs: TIMEOUT_MS,
        maxBytes: MAX_ANSWER_BYTES,
        signal,
      });
      if (status >= 200 && status < 300) return { result: rejects(text, pushkey) ? 'rejected' : 'sent' };
      return {
        result: FINAL.has(status) ? 'dropped' : 'failed',
        reason: `HTTP ${status}`,
        waitMs: retryAfterMs(headers),
      };
    } catch (error) {
      if (!(error instanceof OutboundError)) throw error;
      return { result: error.kind === 'denied' ? 'dropped' : 'failed', reason: error.message };
    }
  }
}
