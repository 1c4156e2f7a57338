import type { IncomingMessage } from 'node:http';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import type { FastifyError, FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import type { Pool } from '../database/pool.ts';
import type { Callers } from '../limits/caller.ts';
import type { PostpaidLimits } from '../limits/postpaid-limits.ts';
import type { Barrier } from '../log/barrier.ts';
import type { Runtime } from '../process/run-process.ts';
import { tracing, type Tracer } from '../tracing/tracing.ts';
import type { ClientAddresses } from './client-address.ts';
import { ClientLimits, limitConnections } from './client-limits.ts';
import { refusalFor } from './error-filter.ts';
import { CORS_HEADERS, corsHeadersFor, REQUEST_ID_HEADER, requestIdOf } from './headers.ts';
import { answerOf, LongAnswer } from './json-answer.ts';
import { invalidParam } from './matrix-error.ts';
import { withCurrentPrefix } from './routes.ts';
import { servedOf, ServedRequests } from './served-request.ts';
import { SERVER_OPTIONS } from './server-options.ts';
import { isLeftUnread, leaveUnread } from './streamed-body.ts';

export interface PipelineParts {
  readonly barrier: Barrier;
  readonly addresses: ClientAddresses;
  readonly callers: Callers;
  readonly work: PostpaidLimits;
  readonly pool: Pool;
}

function hasBodyToHold(request: FastifyRequest): boolean {
  const { 'content-length': length = '0', 'transfer-encoding': encoding } = request.headers;
  const isSent = request.method !== 'GET' && (length !== '0' || encoding !== undefined);
  return isSent && !request.is404 && !isLeftUnread(request);
}

export function createAdapter(): FastifyAdapter {
  return new FastifyAdapter({
    skipMiddie: true,
    http: SERVER_OPTIONS,
    // Fastify puts its own default over this one.
    keepAliveTimeout: SERVER_OPTIONS.keepAliveTimeout,
    // A request that is already on its way when the drain begins still gets its answer.
    return503OnClosing: false,
    routerOptions: {
      // Each route checks its own parameters, and can say what is wrong with one.
      maxParamLength: 16_384,
      // The spec ends some paths with a slash, and makes it optional before an empty state key.
      ignoreTrailingSlash: true,
    },
    genReqId: requestIdOf,
    rewriteUrl: (request: IncomingMessage) => withCurrentPrefix(request.url ?? '/'),
    frameworkErrors: (_error: FastifyError, _request: FastifyRequest, reply: FastifyReply) => {
      void reply.code(400).headers(CORS_HEADERS).send(invalidParam('The URL is not validly encoded').body);
    },
  });
}

function traceRequests(server: FastifyInstance, tracer: Tracer): void {
  const entrances = new WeakMap<FastifyRequest, (work: () => void) => void>();
  server.addHook('onRequest', (request, reply, done) => {
    entrances.set(request, tracer.serve(request.raw, reply.raw, request.routeOptions.url ?? 'unknown'));
    done();
  });
  // Only now, since reading the body would lose the context again.
  server.addHook('preHandler', (request, _reply, done) => entrances.get(request)?.(done));
}

/** What happens around every request, whichever controller serves it. */
export function installPipeline(
  server: FastifyInstance,
  runtime: Runtime,
  { barrier, addresses, callers, work, pool }: PipelineParts,
): void {
  const { settings, logger, metrics, draining } = runtime;
  const limits = new ClientLimits(runtime);
  const requests = new ServedRequests(runtime, limits, work, pool);
  const open = async (request: FastifyRequest, reply: FastifyReply): Promise<void> => {
    await barrier.pass();
    const caller = await callers.identify(request);
    requests.open(request, reply, caller ?? { kind: 'address', name: addresses.networkOf(request.raw) });
  };
  limitConnections(server.server, settings);
  const durations = metrics.histogram('http_request_duration_seconds', 'Requests, by route template.', [
    'method',
    'route',
    'status',
  ]);

  server.removeAllContentTypeParsers();
  // Only a hook can see the response, for whose sake a body is held.
  server.addContentTypeParser('*', (_request, _body, done) => done(null));
  server.addHook('preValidation', (request, _reply, done) => {
    // A slow sender must hold no slot, so a body is read first, and an upload takes none.
    const served = servedOf(request);
    if (served === undefined) done();
    else if (hasBodyToHold(request)) served.readBody().then(() => served.start(done), done);
    else if (isLeftUnread(request)) served.proceed(done);
    else served.start(done);
  });
  // Fastify hands whatever this gives to the `onSend` hook, which opens a `LongAnswer`.
  server.setReplySerializer(answerOf as (value: unknown) => string);

  if (tracing.tracer) traceRequests(server, tracing.tracer);
  server.addHook('onRequest', (request, reply, done) => {
    void reply
      .headers(corsHeadersFor(request.url))
      .header(REQUEST_ID_HEADER, request.id)
      .header('cache-control', 'no-store');
    addresses.of(request.raw);
    limits.admit(request.raw, reply.raw);
    leaveUnread(request, reply);
    // Clients send JSON under any type, and Fastify would refuse a malformed one.
    if (request.headers['content-type'] !== undefined) request.headers['content-type'] = 'application/json';
    if (request.method === 'OPTIONS') void reply.code(204).header('access-control-max-age', '86400').send();
    else if (request.is404) done();
    else open(request, reply).then(() => done(), done);
  });

  server.addHook('onSend', (request, reply, payload, done) => {
    const served = servedOf(request);
    const isLong = payload instanceof LongAnswer;
    served?.answer(isLong ? payload.characters : typeof payload === 'string' ? payload.length : 0);
    // JSON has no charset parameter, and some clients compare the whole header.
    if (
      (isLong || typeof payload === 'string') &&
      reply.getHeader('content-type') === 'application/json; charset=utf-8'
    )
      void reply.type('application/json');
    if (draining.aborted) void reply.header('connection', 'close');
    const report = (err: unknown): void => {
      if (refusalFor(err) === undefined) logger.error({ err, request_id: request.id }, 'An answer broke off');
    };
    done(null, isLong ? payload.open(served, report) : payload);
  });

  server.addHook('onResponse', (request, reply, done) => {
    // The template stands for the URL, whose query may hold a token.
    const labels = { method: request.method, route: request.routeOptions.url ?? 'unknown', status: reply.statusCode };
    durations.observe(labels, reply.elapsedTime / 1000);
    if (logger.isLevelEnabled('debug')) {
      const details = { request_id: request.id, address: addresses.of(request.raw), ms: Math.round(reply.elapsedTime) };
      logger.debug({ ...labels, ...details }, 'request');
    }
    done();
  });
}
