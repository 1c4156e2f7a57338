import { Transform, type Readable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { Injectable, type OnApplicationShutdown } from '@nestjs/common';
import type { Counter } from 'prom-client';
import { Pool, type buildConnector, type Dispatcher } from 'undici';
import { messageOf } from '../logger.ts';
import { Cache } from '../metrics/cache.ts';
import { Metrics } from '../metrics/metrics.ts';
import { Config } from '../server-config.ts';
import { tracing } from '../tracing/tracing.ts';
import { addressFilter } from './address-filter.ts';
import { createConnector } from './connector.ts';
import { Dns } from './dns.ts';
import { OutboundError } from './outbound-error.ts';

const DEFAULT_TIMEOUT_MS = 30_000;
const DEFAULT_MAX_BYTES = 1024 * 1024;
const KEEP_ALIVE_MS = 20_000;
/** A pool with one idle TLS connection. */
const POOL_BYTES = 16 * 1024;
const MAX_WAITING_PER_HOST = 1000;
/** Large sites send more than Node's 16 KiB, in cookies and security policies. */
const MAX_HEADER_BYTES = 128 * 1024;
const REDIRECTS = [301, 302, 303, 307, 308];

export interface OutboundRequest {
  readonly url: string;
  /** Sent exactly as it is, in place of the URL's path and query. */
  readonly path?: string;
  readonly method?: 'GET' | 'HEAD' | 'POST' | 'PUT' | 'DELETE';
  /** Names are in lower case. A `host` is also the name that the certificate must bear. */
  readonly headers?: Readonly<Record<string, string>>;
  readonly body?: string | Uint8Array;
  /** For everything, from looking up the name to the last byte of the answer. */
  readonly timeoutMs?: number;
  readonly maxBytes?: number;
  /** Hears how much of the body has come. By throwing an `OutboundError` it ends the request. */
  readonly onProgress?: (bytes: number, status: number) => void;
  /** How many redirects a GET or HEAD follows. None by default. */
  readonly redirects?: number;
  /** Whether a redirect may lead from HTTPS to HTTP, as it may in a browser. */
  readonly mayLeaveHttps?: boolean;
  readonly signal?: AbortSignal;
  /** Only for a URL that the operator chose. It does not extend to where a redirect leads. */
  readonly ignoresDenyList?: boolean;
}

export interface OutboundResponse<Body> {
  readonly status: number;
  readonly headers: Dispatcher.ResponseData['headers'];
  readonly body: Body;
  /** Where the redirects ended. */
  readonly url: string;
}

interface Target {
  readonly origin: string;
  readonly isExempt: boolean;
}

/** A connection that the deny list has not seen must serve no request to which it applies. */
const poolKeyOf = ({ origin, isExempt }: Target): string => (isExempt ? `exempt ${origin}` : origin);

function parseUrl(text: string, base?: URL, mayLeaveHttps = false): URL {
  const url = URL.parse(text, base?.href);
  if (url?.protocol === 'https:' || (url?.protocol === 'http:' && (mayLeaveHttps || base?.protocol !== 'https:')))
    return url;
  throw new OutboundError('invalid', base ? 'The redirect leads to a URL that is not allowed' : 'The URL is not valid');
}

/** A header is read as Latin-1, so a URL's bytes beyond ASCII are escaped one by one. */
const escaped = (location: string): string =>
  location.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`);

function failureOf(error: unknown): OutboundError {
  return error instanceof OutboundError ? error : new OutboundError('broken', messageOf(error), error);
}

function capped({ body: source, status }: OutboundResponse<Readable>, request: OutboundRequest): Readable {
  const { maxBytes = DEFAULT_MAX_BYTES, onProgress } = request;
  let length = 0;
  const body = new Transform({
    transform(chunk: Buffer, _encoding, done): void {
      length += chunk.length;
      try {
        if (length > maxBytes) throw new OutboundError('too_large', `The answer is larger than ${maxBytes} bytes`);
        onProgress?.(length, status);
      } catch (error) {
        {
          done(failureOf(error));
          return;
        }
      }
      done(null, chunk);
    },
  });
  source.on('error', (error) => body.destroy(failureOf(error)));
  return source.pipe(body).on('close', () => source.destroy());
}

/** The one client for outbound HTTP. Whatever goes wrong is an `OutboundError`; an error status is an answer. */
@Injectable()
export class Outbound implements OnApplicationShutdown {
  private readonly pools: Cache<Pool>;
  private readonly connect: buildConnector.connector;
  private readonly connectAnywhere: buildConnector.connector;
  private readonly requests: Counter;

  constructor(
    private readonly config: Config,
    dns: Dns,
    metrics: Metrics,
  ) {
    this.connect = createConnector(config.settings, dns, addressFilter(config.settings));
    this.connectAnywhere = createConnector(config.settings, dns, () => true);
    this.pools = new Cache(metrics, 'outbound_hosts', {
      max: 4096,
      sizeCalculation: () => POOL_BYTES,
      dispose: (pool) => void pool.close().catch(() => undefined),
    });
    this.requests = metrics.counter('outbound_requests_total', 'Outbound HTTP requests, by how they ended.', [
      'result',
    ]);
    metrics.queue('outbound', () => [...this.pools.values()].reduce((sum, pool) => sum + pool.stats.queued, 0));
  }

  async request(request: OutboundRequest): Promise<OutboundResponse<Buffer>> {
    const response = await this.stream(request);
    const chunks: Buffer[] = [];
    await finished(response.body.on('data', (chunk: Buffer) => chunks.push(chunk)));
    return { ...response, body: Buffer.concat(chunks) };
  }

  /** The caller must read the body to its end, or destroy it. */
  async stream(request: OutboundRequest): Promise<OutboundResponse<Readable>> {
    const { timeoutMs = DEFAULT_TIMEOUT_MS, signal } = request;
    const controller = new AbortController();
    const abort = (): void => controller.abort(new OutboundError('aborted', 'The request was cancelled'));
    const timer = setTimeout(
      () => controller.abort(new OutboundError('timeout', `No answer within ${timeoutMs} ms`)),
      timeoutMs,
    );
    if (signal?.aborted) abort();
    signal?.addEventListener('abort', abort);
    let result = 'answered';
    const finish = (): void => {
      clearTimeout(timer);
      signal?.removeEventListener('abort', abort);
      this.requests.inc({ result });
    };

    try {
      const send = (): ReturnType<Outbound['follow']> => this.follow(request, controller.signal);
      const response = await (tracing.tracer?.call(
        request.method ?? 'GET',
        { 'server.address': URL.parse(request.url)?.hostname ?? '' },
        send,
      ) ?? send());
      const body = capped(response, request);
      body.on('error', (error) => (result = failureOf(error).kind)).on('close', finish);
      return { ...response, body };
    } catch (error) {
      result = failureOf(error).kind;
      finish();
      throw failureOf(error);
    }
  }

  async onApplicationShutdown(): Promise<void> {
    await Promise.all([...this.pools.values()].map((pool) => pool.destroy()));
  }

  private async follow(request: OutboundRequest, signal: AbortSignal): Promise<OutboundResponse<Readable>> {
    const { method = 'GET', body } = request;
    let { headers = {}, path } = request;
    let url = parseUrl(request.url);
    const redirects = method === 'GET' || method === 'HEAD' ? (request.redirects ?? 0) : 0;
    for (let followed = 0; ; followed++) {
      const response = await this.send(
        { origin: url.origin, isExempt: request.ignoresDenyList === true && followed === 0 },
        { method, path: path ?? url.pathname + url.search, headers, body },
        signal,
      );
      const { location } = response.headers;
      if (redirects === 0 || !REDIRECTS.includes(response.statusCode) || typeof location !== 'string') {
        return { status: response.statusCode, headers: response.headers, body: response.body, url: url.href };
      }
      response.body.on('error', () => undefined).destroy();
      if (followed === redirects) throw new OutboundError('invalid', `More than ${redirects} redirects`);
      const next = parseUrl(escaped(location), url, request.mayLeaveHttps);
      const { host, authorization, cookie, ...harmless } = headers;
      if (next.origin !== url.origin) headers = harmless;
      [url, path] = [next, undefined];
    }
  }

  private async send(
    target: Target,
    options: Omit<Dispatcher.RequestOptions, 'headers'> & Pick<OutboundRequest, 'headers'>,
    signal: AbortSignal,
  ): Promise<Dispatcher.ResponseData> {
    signal.throwIfAborted();
    const pool = this.poolFor(target);
    if (pool.stats.queued >= MAX_WAITING_PER_HOST)
      throw new OutboundError('unreachable', 'Too many requests are waiting');
    const headers = { 'user-agent': 'Ganglion', ...options.headers };
    try {
      return await new Promise((resolve, reject) => {
        // undici does not give up a request that is still waiting for its connection.
        signal.addEventListener('abort', () => reject(failureOf(signal.reason)));
        pool.request({ ...options, headers, signal }).then(resolve, reject);
      });
    } catch (error) {
      // The host may have moved, and then its idle connections lead nowhere either. Those in use finish first.
      const isSuspect = failureOf(error).kind !== 'aborted' && pool.stats.queued === 0;
      if (isSuspect && this.pools.peek(poolKeyOf(target)) === pool) this.pools.delete(poolKeyOf(target));
      throw error;
    }
  }

  private poolFor(target: Target): Pool {
    const known = this.pools.get(poolKeyOf(target));
    if (known) return known;
    const pool = new Pool(target.origin, {
      connect: target.isExempt ? this.connectAnywhere : this.connect,
      connections: this.config.settings.max_concurrent_requests,
      allowH2: false,
      maxHeaderSize: MAX_HEADER_BYTES,
      keepAliveTimeout: KEEP_ALIVE_MS,
      keepAliveMaxTimeout: KEEP_ALIVE_MS,
      headersTimeout: 0,
      bodyTimeout: 0,
    });
    this.pools.set(poolKeyOf(target), pool);
    return pool;
  }
}
