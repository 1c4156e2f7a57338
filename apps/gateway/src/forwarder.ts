import type { IncomingMessage, ServerResponse } from 'node:http';
import { setTimeout as delay } from 'node:timers/promises';
import {
  allowSlowBody,
  ClientLimits,
  CORS_HEADERS,
  errorAnswer,
  invalidParam,
  limitRefusalsIn,
  MatrixError,
  REQUEST_ID_HEADER,
  requestIdOf,
  tracing,
  unavailable,
  type ClientAddresses,
  type Runtime,
} from '@ganglion/platform';
import type { Counter } from 'prom-client';
import { errors } from 'undici';
import { endToEnd, exchange, type Recall } from './exchange.ts';
import { bodyOf } from './request-body.ts';
import type { Tier } from './tier.ts';

/** Long enough for a worker to be restarted. */
const PATIENCE_MS = 10_000;
const RETRY_MS = 50;
/** A request that kills its worker is not to kill them all. */
const MAX_DELIVERIES = 2;

/** More than are on their way at once unless somebody keeps them from ending. */
const MAX_UNFINISHED_BODIES = 500;

/** Matrix makes these safe to repeat: a `PUT` that adds something carries a transaction ID. */
const REPEATABLE = new Set(['GET', 'HEAD', 'OPTIONS', 'PUT']);

export function refuse(response: ServerResponse, requestId: string, error: MatrixError): void {
  const { status, headers, text } = errorAnswer(response.req.url ?? '', error);
  const all = { ...CORS_HEADERS, ...headers, [REQUEST_ID_HEADER]: requestId };
  response.writeHead(status, all).end(text);
}

function withoutWait(url: string): string {
  const [path, ...search] = url.split('?');
  const query = new URLSearchParams(search.join('?'));
  query.set('timeout', '0');
  return `${path ?? ''}?${query.toString()}`;
}

/** Passes each request to a replica, and to another if the first is away and that is safe. */
export class Forwarder {
  private readonly outcomes: Counter;
  private readonly limits: ClientLimits;
  private open = 0;
  private unfinishedBodies = 0;
  /** Recalls each request to the sync tier. */
  private readonly longPolls = new Set<Recall>();

  constructor(
    private readonly runtime: Runtime,
    private readonly addresses: ClientAddresses,
  ) {
    const { metrics } = runtime;
    this.limits = new ClientLimits(runtime);
    this.outcomes = metrics.counter('gateway_requests_total', 'Attempts to pass a request on.', ['tier', 'outcome']);
    metrics.queue('gateway_requests', () => this.open);
  }

  async forward(request: IncomingMessage, response: ServerResponse, tier: Tier): Promise<void> {
    const requestId = requestIdOf(request);
    if (tracing.tracer) {
      // A stranger does not get to choose the trace. The span's own takes the header's place.
      delete request.headers['traceparent'];
      tracing.tracer.serve(request, response, tier.worker);
    }
    this.open += 1;
    const poll = tier.worker === 'sync' ? { isMade: false } : undefined;
    if (poll) this.longPolls.add(poll);
    if (tier.worker === 'media' && ['POST', 'PUT'].includes(request.method ?? '')) allowSlowBody(request, response);
    try {
      this.limits.admit(request, response);
      this.limits.assign(request, { kind: 'address', name: this.addresses.networkOf(request) });
      await this.deliver(request, response, tier, requestId, poll);
      this.outcomes.inc({ tier: tier.worker, outcome: 'answered' });
    } catch (err) {
      this.outcomes.inc({ tier: tier.worker, outcome: request.socket.destroyed ? 'abandoned' : 'failed' });
      if (request.socket.destroyed || response.headersSent) {
        if (!response.writableEnded) response.destroy();
      } else if (err instanceof MatrixError) {
        if (err.limit !== undefined) limitRefusalsIn(this.runtime.metrics).inc({ limit: err.limit });
        refuse(response, requestId, err);
      } else if (err instanceof errors.InvalidArgumentError) {
        refuse(response, requestId, invalidParam(`The request is malformed: ${err.message}`));
      } else {
        this.runtime.logger.warn({ err, request_id: requestId }, `No ${tier.worker} worker answered`);
        refuse(response, requestId, unavailable(`No ${tier.worker} worker answered. Try again.`));
      }
    } finally {
      this.open -= 1;
      if (poll) this.longPolls.delete(poll);
    }
  }

  /** A long poll can outlast any drain. Each is asked again with no time to wait, so that its client sees no error. */
  endLongPolls(): void {
    for (const poll of this.longPolls) {
      if (poll.isMade) continue;
      poll.isMade = true;
      poll.onMade?.();
    }
  }

  /** Only a worker knows whose a request is. So a body that finds no room here streams to one, which may refuse it. */
  private hold(request: IncomingMessage, response: ServerResponse, bytes: number): Promise<Buffer> | undefined {
    if (
      this.unfinishedBodies >= MAX_UNFINISHED_BODIES ||
      !this.limits.hasRoomFor(request, (this.unfinishedBodies + 1) * bytes)
    )
      return undefined;
    this.unfinishedBodies += 1;
    return this.limits.hold(request, response, bytes).finally(() => (this.unfinishedBodies -= 1));
  }

  private async deliver(
    request: IncomingMessage,
    response: ServerResponse,
    tier: Tier,
    id: string,
    recall?: Recall,
  ): Promise<void> {
    const { method = 'GET' } = request;
    let path = request.url ?? '/';
    const { draining, settings } = this.runtime;
    const headers = endToEnd(request.headers);
    headers['x-forwarded-for'] = this.addresses.of(request);
    headers[REQUEST_ID_HEADER] = id;
    const body = await bodyOf(request, settings.max_request_size, (bytes) => this.hold(request, response, bytes));

    let deadline: number | undefined;
    for (let deliveries = 0; ;) {
      const replica = tier.next();
      let error = new Error('No replica is known');
      if (replica !== undefined) {
        // Left alone, undici closes the connection after a HEAD, and the answer then looks like that of a drain.
        const options = { method, path, headers, body: body.open(), reset: false };
        const failure = await exchange(replica, options, response, draining, recall);
        if (failure === undefined) return;
        error = failure.error;
        const isRequestAtFault = error instanceof MatrixError || error instanceof errors.InvalidArgumentError;
        if (isRequestAtFault || request.socket.destroyed || response.headersSent) throw error;
        if (recall?.isMade && body.canResend()) {
          recall = undefined;
          path = withoutWait(path);
          continue;
        }
        replica.backOff();
        if (failure.wasSent && (!REPEATABLE.has(method) || ++deliveries === MAX_DELIVERIES)) throw error;
      }
      if (!body.canResend()) throw error;
      this.outcomes.inc({ tier: tier.worker, outcome: 'retried' });
      if (deadline === undefined) deadline = performance.now() + PATIENCE_MS;
      else if (performance.now() > deadline || draining.aborted) throw error;
      else await delay(RETRY_MS);
    }
  }
}
