import type { Readable } from 'node:stream';
import {
  checked,
  jsonIn,
  Metrics,
  Outbound,
  OutboundError,
  retryAfterMs,
  ServerIdentity,
  type OutboundRequest,
  type OutboundResponse,
} from '@ganglion/platform';
import { canonicalJson, isJsonObject, type JsonObject } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import type { z } from 'zod';
import { ServerResolver, type Route } from '../discovery/server-resolver.ts';
import { ServerPolicy } from '../server-policy.ts';
import { authorization, contentIn, requestBytesWith } from '../x-matrix.ts';
import { Answers, isSuccess } from './answers.ts';
import { FederationError } from './federation-error.ts';

const DEFAULT_TIMEOUT_MS = 30_000;
const DEFAULT_MAX_BYTES = 16 * 1024 * 1024;

export interface FederationRequest {
  readonly method: 'GET' | 'POST' | 'PUT' | 'DELETE';
  /** From `/_matrix` on, already encoded: see `federationPath`. */
  readonly path: string;
  readonly query?: Readonly<Record<string, string | readonly string[] | undefined>>;
  readonly body?: JsonObject;
  /** In place of `body`, for one that is text already. If it is not valid, a `JsonError` is thrown. */
  readonly json?: string;
  /** For everything, discovery included. Default: 30 s. */
  readonly timeoutMs?: number;
  /** Of the answer. Default: 16 MiB. */
  readonly maxBytes?: number;
  /**
   * The answer's lists hold events or their IDs. Dense events stay text, and all of it counts in the memory of the work
   * that asked, which must run `withMemory`.
   */
  readonly hasEvents?: boolean;
  readonly signal?: AbortSignal;
  readonly unsigned?: boolean;
}

type Send<Body> = (request: OutboundRequest) => Promise<OutboundResponse<Body>>;

const encode = (value: string | number): string => encodeURIComponent(String(value).toWellFormed());

/** A template tag that percent-encodes its values. */
export function federationPath(parts: TemplateStringsArray, ...values: readonly (string | number)[]): string {
  return String.raw({ raw: parts }, ...values.map(encode));
}

function uriOf({ path, query = {} }: FederationRequest): string {
  const pairs = Object.entries(query).flatMap(([name, values]) =>
    [values ?? []].flat().map((value) => `${encode(name)}=${encode(value)}`),
  );
  return pairs.length === 0 ? path : `${path}?${pairs.join('&')}`;
}

/** Requests to other servers. Every failure is a `FederationError`. */
@Injectable()
export class FederationClient {
  private readonly answers: Answers;

  constructor(
    private readonly outbound: Outbound,
    private readonly resolver: ServerResolver,
    private readonly policy: ServerPolicy,
    private readonly identity: ServerIdentity,
    metrics: Metrics,
  ) {
    this.answers = new Answers(metrics);
  }

  async request<T>(destination: string, request: FederationRequest & { readonly schema: z.ZodType<T> }): Promise<T> {
    const { status, headers, body } = await this.answers.receive(destination, async (onProgress) => {
      const answer = await this.exchange(destination, request, (sent) =>
        this.outbound.request({ ...sent, onProgress }),
      );
      if (!isSuccess(answer.status)) return { ...answer, body: jsonIn(answer.body) };
      return { ...answer, body: await this.answers.parse(destination, answer.body, request.hasEvents ?? false) };
    });
    if (!isSuccess(status)) {
      const details = isJsonObject(body) ? body : {};
      const said = [details.errcode, details.error].filter((part) => typeof part === 'string').join(' ');
      throw new FederationError(destination, `answered ${status} ${said.slice(0, 300)}`.trim(), {
        status,
        body: details,
        retryAfterMs: retryAfterMs(headers, typeof details.retry_after_ms === 'number' ? details.retry_after_ms : 0),
      });
    }
    if (body === undefined) throw new FederationError(destination, 'the answer is not JSON', { status: 502 });
    const result = checked(request.schema, body);
    if (result.success) return result.data;
    const [issue] = result.error.issues;
    throw new FederationError(
      destination,
      `the answer is not valid at "${issue?.path.join('.') ?? ''}": ${issue?.message ?? ''}`,
      { status: 502 },
    );
  }

  /** Gives the answer whatever its status. The caller must read or destroy the body, which fails with `OutboundError`. */
  stream(destination: string, request: FederationRequest): Promise<OutboundResponse<Readable>> {
    return this.exchange(destination, request, (sent) => this.outbound.stream(sent));
  }

  private async exchange<Body>(
    destination: string,
    request: FederationRequest,
    send: Send<Body>,
  ): Promise<OutboundResponse<Body>> {
    if (!this.policy.allows(destination)) {
      throw new FederationError(destination, 'this server does not federate with it', { isRefusedByPolicy: true });
    }
    const { method, signal, timeoutMs = DEFAULT_TIMEOUT_MS, maxBytes = DEFAULT_MAX_BYTES } = request;
    const deadline = performance.now() + timeoutMs;
    const uri = uriOf(request);
    const { body, headers } = await this.encode(destination, uri, request);

    const route = await this.discover(destination, timeoutMs, signal);
    const attempt = (target: string): Promise<OutboundResponse<Body>> =>
      send({
        url: `https://${target}`,
        path: uri,
        method,
        headers: { ...headers, host: route.host },
        body,
        maxBytes,
        signal,
        timeoutMs: Math.max(1, Math.round(deadline - performance.now())),
      });
    let failure = new OutboundError('unreachable', 'Its SRV record says that it has no server');
    for (const target of route.targets) {
      try {
        return await attempt(target).catch((error: unknown) => {
          // The peer may have closed an idle connection just as it was used.
          if (method === 'GET' && error instanceof OutboundError && error.kind === 'broken') return attempt(target);
          throw error;
        });
      } catch (error) {
        if (!(error instanceof OutboundError)) throw error;
        failure = error;
        // Once a request may have arrived, only the caller knows whether it can be repeated.
        if (failure.kind !== 'unreachable' && failure.kind !== 'denied') break;
      }
    }
    if (failure.kind !== 'aborted') this.resolver.doubt(destination, route);
    throw new FederationError(destination, failure.message, {
      status: failure.kind === 'too_large' ? 502 : undefined,
      cause: failure,
    });
  }

  private async encode(
    destination: string,
    uri: string,
    { method, body: content, json, unsigned }: FederationRequest,
  ): Promise<Pick<OutboundRequest, 'body' | 'headers'>> {
    const { signingKey, serverName: origin } = this.identity;
    const signed =
      json === undefined ? undefined : await requestBytesWith(Buffer.from(json), { method, uri, origin, destination });
    const body = (signed && contentIn(signed)) ?? (content && canonicalJson(content, { lenientNumbers: true }));
    const headers = {
      ...(body !== undefined && { 'content-type': 'application/json' }),
      ...(!unsigned && { authorization: authorization({ method, uri, destination, content }, signingKey, signed) }),
    };
    return { body, headers };
  }

  /** Discovery is shared between requests, so one that gives up only stops waiting for it. */
  private async discover(destination: string, timeoutMs: number, signal: AbortSignal | undefined): Promise<Route> {
    const { promise, resolve, reject } = Promise.withResolvers<Route>();
    const giveUp = (): void =>
      reject(new FederationError(destination, 'the request ended before the server was found'));
    const timer = setTimeout(giveUp, signal?.aborted ? 0 : timeoutMs);
    signal?.addEventListener('abort', giveUp);
    this.resolver.resolve(destination).then(resolve, reject);
    return promise.finally(() => {
      clearTimeout(timer);
      signal?.removeEventListener('abort', giveUp);
    });
  }
}
