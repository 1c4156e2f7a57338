import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import type { Counter } from 'prom-client';
import type { Settings } from '../config/schema.ts';
import type { Metrics } from '../metrics/metrics.ts';
import type { Runtime } from '../process/run-process.ts';
import { answerClientError } from './client-error.ts';
import { MatrixError, overloaded, tooLarge } from './matrix-error.ts';

/** Of all the request bodies that one process holds. */
const MAX_HELD_BYTES = 128 * 1024 * 1024;
/** Larger bodies may fill only half of that, so that they cannot crowd out chat. */
const SMALL_BODY_BYTES = 128 * 1024;
const RETRY_SPREAD_MS_PER_REQUEST = 1;

interface Load {
  requests: number;
  bytes: number;
}

export const refusalsIn = (metrics: Metrics): Counter =>
  metrics.counter('overload_refusals_total', 'Requests that got a 503 for want of room.', ['limit']);

/** For every server that clients or proxies reach. */
export function limitConnections(server: Server, settings: Settings): void {
  server.maxConnections = 2 * settings.max_open_requests;
  server.requestTimeout = server.headersTimeout = settings.client_timeout * 1000;
  server.removeAllListeners('clientError').on('clientError', answerClientError);
}

/** Keeps what clients make one process hold within bounds. Beyond them a request gets a 503. */
export class ClientLimits {
  private readonly total: Load = { requests: 0, bytes: 0 };
  /** A pipelined response is not told that its connection has closed, so each connection answers for its own. */
  private readonly byConnection = new WeakMap<Socket, Load>();
  private readonly refusals: Counter;

  constructor(private readonly runtime: Runtime) {
    const { metrics } = runtime;
    metrics.queue('open_requests', () => this.total.requests);
    metrics.gauge('request_body_bytes', 'Bytes of request bodies that are held in memory.', () => this.total.bytes);
    this.refusals = refusalsIn(metrics);
  }

  /** Throws unless there is room for another request. */
  admit({ socket }: IncomingMessage, response: ServerResponse): void {
    const { max_open_requests: most, client_timeout: seconds } = this.runtime.settings;
    // The timer also fires in a quiet long poll, and begins again with the next write.
    response.setTimeout(seconds * 1000, () => socket.writableLength > 0 && socket.destroy());
    if (this.total.requests >= most) throw this.refusal('requests');
    this.add(socket, 'requests', 1);
    response.once('close', () => this.add(socket, 'requests', -1));
  }

  /** Reads a whole body, which counts as held until the request is answered. */
  hold(request: IncomingMessage, response: ServerResponse, maxBytes: number): Promise<Buffer> {
    const { socket } = request;
    const announced = Number(request.headers['content-length'] ?? 0);
    const chunks: Buffer[] = [];
    let length = 0;
    response.once('close', () => this.add(socket, 'bytes', -length));
    const faultAt = (size: number, more: number): MatrixError | undefined => {
      if (size > maxBytes) return tooLarge('The request body is too large');
      const room = size > SMALL_BODY_BYTES ? MAX_HELD_BYTES / 2 : MAX_HELD_BYTES;
      return this.total.bytes + more > room ? this.refusal('bytes') : undefined;
    };
    return new Promise((resolve, reject) => {
      const early = faultAt(announced, announced);
      if (early) throw early;
      const take = (chunk: Buffer): void => {
        const fault = faultAt(Math.max(announced, length + chunk.length), chunk.length);
        if (fault === undefined && !response.closed) {
          chunks.push(chunk);
          length += chunk.length;
          this.add(socket, 'bytes', chunk.length);
        } else {
          request.off('data', take);
          chunks.length = 0;
          reject(fault ?? brokenBody());
        }
      };
      request.on('data', take).on('error', () => reject(brokenBody()));
      request.on('end', () => resolve(Buffer.concat(chunks.splice(0))));
    });
  }

  private refusal(limit: keyof Load): MatrixError {
    this.refusals.inc({ limit });
    return overloaded(this.total.requests * RETRY_SPREAD_MS_PER_REQUEST);
  }

  private add(socket: Socket, what: keyof Load, amount: number): void {
    if (socket.destroyed) return;
    let load = this.byConnection.get(socket);
    if (load === undefined) {
      const fresh = (load = { requests: 0, bytes: 0 });
      this.byConnection.set(socket, fresh);
      socket.once('close', () => {
        this.total.requests -= fresh.requests;
        this.total.bytes -= fresh.bytes;
      });
    }
    load[what] += amount;
    this.total[what] += amount;
  }
}

export const brokenBody = (): MatrixError =>
  new MatrixError(400, 'M_UNKNOWN', 'The connection broke before the end of the body');
