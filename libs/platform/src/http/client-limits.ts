import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { weightsOf } from '@ganglion/protocol';
import type { Counter } from 'prom-client';
import proxyAddress from 'proxy-addr';
import type { Settings } from '../config/schema.ts';
import { keyOfCaller, type CallerId } from '../limits/caller.ts';
import { MEMORY, MIB } from '../limits/memory-limit.ts';
import { Holding, Shares, type Excess } from '../limits/shares.ts';
import { yieldIfDue } from '../limits/yield.ts';
import type { Metrics } from '../metrics/metrics.ts';
import type { Runtime } from '../process/run-process.ts';
import { answerClientError } from './client-error.ts';
import { MatrixError, overloaded, overShare, tooLarge } from './matrix-error.ts';

/** Larger bodies leave a quarter of the room free, so that they cannot crowd out chat. */
export const SMALL_BODY_BYTES = 128 * 1024;
/** A smaller body is counted by its length. */
const WEIGHED_BYTES = 2048;
const WEIGHED_AT_ONCE = 32 * 1024;
const RETRY_SPREAD_MS_PER_REQUEST = 1;

const REQUESTS_FLOOR = 100;
/** One address may be a whole company, or a proxy that `trusted_proxies` does not name. */
const CROWD_FACTOR = 4;
const REQUEST_FACTORS = { account: 1 / 16, peer: 1 / 16, address: CROWD_FACTOR, service: CROWD_FACTOR };
const BODY_FACTOR = 1 / 2;

export const refusalsIn = (metrics: Metrics): Counter =>
  metrics.counter('overload_refusals_total', 'Requests that got a 503 for want of room.', ['limit']);

/** For every server that clients or proxies reach. */
export function limitConnections(server: Server, settings: Settings): void {
  server.maxConnections = 2 * settings.max_open_requests;
  server.requestTimeout = server.headersTimeout = settings.client_timeout * 1000;
  server.removeAllListeners('clientError').on('clientError', answerClientError);
  if (!settings.rate_limit.enabled) return;
  const connections = new Shares(server.maxConnections, REQUESTS_FLOOR);
  const isProxy = proxyAddress.compile(settings.trusted_proxies);
  server.on('connection', (socket: Socket) => {
    const key = socket.remoteAddress;
    if (key === undefined || isProxy(key, 0)) return;
    const holding = new Holding(connections, { key, factor: CROWD_FACTOR });
    if (holding.grow(1) === undefined) socket.once('close', () => holding.release());
    else socket.destroy();
  });
}

/** What one request holds, until its response has closed and its work has ended. */
class OpenRequest {
  private reasons = 1;
  private readonly onEnd: (() => void)[] = [];
  isClosed = false;

  constructor(
    readonly place: Holding,
    readonly body: Holding,
  ) {}

  /** Gives the function that lets go. A client that hangs up does not stop what it has started. */
  keep(): () => void {
    this.reasons += 1;
    return () => this.letGo();
  }

  whenEnded(callback: () => void): void {
    if (this.reasons === 0) callback();
    else this.onEnd.push(callback);
  }

  close(): void {
    if (this.isClosed) return;
    this.isClosed = true;
    this.letGo();
  }

  private letGo(): void {
    if (--this.reasons > 0) return;
    this.place.release();
    this.body.release();
    for (const callback of this.onEnd.splice(0)) callback();
  }
}

/**
 * Keeps what clients make one process hold within bounds. A caller that is beyond its share gets a 429. Only when many
 * together fill the process does a request get a 503.
 */
export class ClientLimits {
  private readonly requests: Shares;
  private readonly bodies = new Shares(MEMORY.bodies, 4 * MIB);
  private readonly open = new WeakMap<IncomingMessage, OpenRequest>();
  /** A pipelined response is not told that its connection has closed, so each connection answers for its own. */
  private readonly byConnection = new WeakMap<Socket, Set<OpenRequest>>();
  private readonly refusals: Counter;

  constructor(private readonly runtime: Runtime) {
    const { metrics, settings } = runtime;
    this.requests = new Shares(settings.max_open_requests, REQUESTS_FLOOR);
    metrics.queue('open_requests', () => this.requests.total);
    metrics.gauge('request_body_bytes', 'Bytes of request bodies that are held in memory.', () => this.bodies.total);
    this.refusals = refusalsIn(metrics);
  }

  /** Throws unless there is room for another request. */
  admit(request: IncomingMessage, response: ServerResponse): void {
    const { socket } = request;
    // The timer also fires in a quiet long poll, and begins again with the next write.
    response.setTimeout(
      this.runtime.settings.client_timeout * 1000,
      () => socket.writableLength > 0 && socket.destroy(),
    );
    const open = new OpenRequest(new Holding(this.requests), new Holding(this.bodies));
    if (open.place.grow(1)) throw this.refusal('total', 'requests');
    this.open.set(request, open);
    if (socket.destroyed) {
      open.close();
      return;
    }
    const siblings = this.openOn(socket).add(open);
    response.once('close', () => {
      siblings.delete(open);
      open.close();
    });
  }

  /** Counts an admitted request in a caller's shares, or throws the 429. */
  assign(request: IncomingMessage, caller: CallerId): void {
    if (!this.runtime.settings.rate_limit.enabled) return;
    const [{ place, body }, key] = [this.of(request), keyOfCaller(caller)];
    if (!place.moveTo({ key, factor: REQUEST_FACTORS[caller.kind] })) throw this.refusal('share', 'requests');
    if (!body.moveTo({ key, factor: BODY_FACTOR })) throw this.refusal('share', 'bytes');
  }

  of(request: IncomingMessage): OpenRequest {
    const open = this.open.get(request);
    if (open === undefined) throw new Error('The request has not been admitted');
    return open;
  }

  /** Counts what Node buffers of a body that nobody reads, for as long as `wait` takes. */
  async whileUnread(request: IncomingMessage, wait: () => Promise<void> | undefined): Promise<void> {
    const { body, isClosed } = this.of(request);
    const excess = isClosed ? undefined : body.grow(SMALL_BODY_BYTES);
    if (excess) throw this.refusal(excess, 'bytes');
    try {
      await wait();
    } finally {
      body.release();
    }
  }

  hasRoomFor(request: IncomingMessage, bytes: number): boolean {
    return this.of(request).body.excessOf(bytes) === undefined;
  }

  /** Reads a whole body, which counts as held until the request is answered. */
  async hold(request: IncomingMessage, _response: ServerResponse, maxBytes: number): Promise<Buffer> {
    const open = this.of(request);
    const announced = Number(request.headers['content-length'] ?? 0);
    const faultAt = (size: number, more: number): MatrixError | undefined => {
      if (size > maxBytes) return tooLarge('The request body is too large', 'body_size');
      const excess = open.body.excessOf(more, this.reserveFor(size));
      return excess && this.refusal(excess, 'bytes');
    };
    const early = faultAt(announced, announced);
    if (early) throw early;
    // Joining the chunks of a large body would take as much again. What has not been written to takes no memory.
    const whole = announced > SMALL_BODY_BYTES ? Buffer.allocUnsafeSlow(announced) : undefined;
    const chunks: Buffer[] = [];
    const outcome = Promise.withResolvers<undefined>();
    const take = (chunk: Buffer): void => {
      const fault = open.isClosed
        ? brokenBody()
        : faultAt(Math.max(announced, open.body.amount + chunk.length), chunk.length);
      if (fault) {
        request.off('data', take);
        open.body.release();
        outcome.reject(fault);
        return;
      }
      if (whole) chunk.copy(whole, open.body.amount);
      else chunks.push(chunk);
      open.body.grow(chunk.length);
    };
    const [end, fail] = [(): void => outcome.resolve(undefined), (): void => outcome.reject(brokenBody())];
    request.on('data', take).on('end', end).on('error', fail);
    try {
      await outcome.promise;
      return whole ?? Buffer.concat(chunks);
    } finally {
      // The request may outlast its answer, and these would keep the body with it.
      request.off('data', take).off('end', end).off('error', fail);
    }
  }

  /** Counts a held body by what it will take once it is parsed, and gives that. */
  async weigh(request: IncomingMessage, bytes: Buffer, maxWeight: number): Promise<number> {
    if (bytes.length < WEIGHED_BYTES) return bytes.length;
    const open = this.of(request);
    let weight = 0;
    for (const more of weightsOf(bytes, WEIGHED_AT_ONCE)) {
      weight += more;
      if (weight > maxWeight) throw tooLarge('The request body has too many values', 'body_weight');
      if (bytes.length > WEIGHED_AT_ONCE) await yieldIfDue();
      if (open.isClosed) throw brokenBody();
    }
    const excess = open.body.grow(Math.max(0, weight - open.body.amount), this.reserveFor(weight));
    if (excess) throw this.refusal(excess, 'bytes');
    return weight;
  }

  private reserveFor(size: number): number {
    return size > SMALL_BODY_BYTES ? this.bodies.capacity / 4 : 0;
  }

  private refusal(excess: Excess, limit: 'requests' | 'bytes'): MatrixError {
    if (excess === 'share') return overShare(limit === 'bytes' ? 'body_bytes' : 'open_requests');
    this.refusals.inc({ limit });
    return overloaded(this.requests.total * RETRY_SPREAD_MS_PER_REQUEST);
  }

  private openOn(socket: Socket): Set<OpenRequest> {
    const known = this.byConnection.get(socket);
    if (known) return known;
    const fresh = new Set<OpenRequest>();
    this.byConnection.set(socket, fresh);
    socket.once('close', () => {
      for (const open of fresh) open.close();
    });
    return fresh;
  }
}

export const brokenBody = (): MatrixError =>
  new MatrixError(400, 'M_UNKNOWN', 'The connection broke before the end of the body');
