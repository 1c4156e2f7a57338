import type { IncomingMessage } from 'node:http';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import type { FastifyError, FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import type { Pool } from '../database/pool.ts';
import type { Barrier } from '../log/barrier.ts';
import type { Runtime } from '../process/run-process.ts';
import { tracing, type Tracer } from '../tracing/tracing.ts';
import { admissionHook, releaseSlot } from './admission-hooks.ts';
import type { ClientAddresses } from './client-address.ts';
import { ClientLimits, limitConnections } from './client-limits.ts';
import { CORS_HEADERS, REQUEST_ID_HEADER, requestIdOf } from './headers.ts';
import { stringifyResponse } from './json-text.ts';
import { invalidParam } from './matrix-error.ts';
import { withCurrentPrefix } from './routes.ts';
import { SERVER_OPTIONS } from './server-options.ts';
import { isLeftUnread, leaveUnread } from './streamed-body.ts';

/** A body that does not stream is held in memory before its sender is known, so a limit meant for videos is too much. */
const MAX_BUFFERED_BYTES = 32 * 1024 * 1024;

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
  barrier: Barrier,
  addresses: ClientAddresses,
  pool: Pool,
): void {
  const { settings, logger, metrics, draining } = runtime;
  const limits = new ClientLimits(runtime);
  const admit = admissionHook(runtime, pool, addresses);
  const maxBytes = Math.min(settings.max_request_size, MAX_BUFFERED_BYTES);
  limitConnections(server.server, settings);
  const durations = metrics.histogram('http_request_duration_seconds', 'Requests, by route template.', [
    'method',
    'route',
    'status',
  ]);

  server.removeAllContentTypeParsers();
  // Only a hook can see the response, for whose sake a body is held.
  server.addContentTypeParser('*', (_request, _body, done) => done(null));
  server.addHook('preValidation', (request, reply, done) => {
    // A slow sender must hold no slot, so a body is read first, and an upload takes none.
    if (hasBodyToHold(request)) {
      limits.hold(request.raw, reply.raw, maxBytes).then((body) => {
        request.body = body;
        admit(request, reply, done);
      }, done);
    } else if (request.is404 || isLeftUnread(request)) done();
    else admit(request, reply, done);
  });
  server.setReplySerializer(stringifyResponse);

  if (tracing.tracer) traceRequests(server, tracing.tracer);
  server.addHook('onRequest', (request, reply, done) => {
    void reply.headers(CORS_HEADERS).header(REQUEST_ID_HEADER, request.id).header('cache-control', 'no-store');
    addresses.of(request.raw);
    limits.admit(request.raw, reply.raw);
    leaveUnread(request, reply);
    // Clients send JSON under any type, and Fastify would refuse a malformed one.
    if (request.headers['content-type'] !== undefined) request.headers['content-type'] = 'application/json';
    if (request.method === 'OPTIONS') void reply.code(204).header('access-control-max-age', '86400').send();
    else if (request.is404) done();
    else barrier.pass().then(() => done(), done);
  });

  server.addHook('onSend', (request, reply, payload, done) => {
    releaseSlot(request);
    // JSON has no charset parameter, and some clients compare the whole header.
    if (typeof payload === 'string' && reply.getHeader('content-type') === 'application/json; charset=utf-8')
      void reply.type('application/json');
    if (draining.aborted) void reply.header('connection', 'close');
    done();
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
