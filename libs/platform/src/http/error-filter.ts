import { EventTooLargeError, JsonError } from '@ganglion/protocol';
import { Catch, HttpException, NotFoundException, type ArgumentsHost, type ExceptionFilter } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { DatabaseUnavailableError, ResultTooLargeError } from '../database/pool.ts';
import { limitRefusalsIn } from '../limits/refusals.ts';
import type { Runtime } from '../process/run-process.ts';
import { errorAnswer } from './error-answer.ts';
import { badJson, HttpError, MatrixError, tooLarge, unavailable } from './matrix-error.ts';
import { ROUTES, workerFor } from './routes.ts';

const METHODS = ['GET', 'POST', 'PUT', 'DELETE'] as const;

function unrecognized(request: FastifyRequest): MatrixError {
  // Fastify's types leave out that it finds nothing with null.
  const allowed = METHODS.filter(
    (method) => (request.server.findRoute({ method, url: request.url }) as unknown) !== null,
  );
  if (allowed.length === 0) return new MatrixError(404, 'M_UNRECOGNIZED', 'Unrecognized request');
  return new MatrixError(405, 'M_UNRECOGNIZED', 'Method not allowed', {}, { allow: allowed.join(', ') });
}

function statusOf(error: unknown): number {
  if (error instanceof HttpException) return error.getStatus();
  return error instanceof Error && 'statusCode' in error && typeof error.statusCode === 'number'
    ? error.statusCode
    : 500;
}

/** What a client is told of an error, wherever it was thrown. Nothing for one that is our own fault. */
export function refusalFor(error: unknown): HttpError | undefined {
  if (error instanceof HttpError) return error;
  if (error instanceof JsonError) return badJson(error.message);
  if (error instanceof EventTooLargeError) return tooLarge(error.message, 'event_size');
  if (error instanceof ResultTooLargeError) return tooLarge('The answer is too large for this server', 'result_size');
  if (error instanceof DatabaseUnavailableError) return unavailable('The database is not available. Try again.');
  return undefined;
}

/** The same for the errors of Nest and Fastify. */
function expected(error: unknown, request: FastifyRequest): HttpError | undefined {
  if (error instanceof NotFoundException) return unrecognized(request);
  const status = statusOf(error);
  if (status === 413) return tooLarge('The request body is too large');
  return status < 500 && error instanceof Error ? new MatrixError(status, 'M_UNKNOWN', error.message) : undefined;
}

/** Turns whatever a request throws into the spec's standard error response. */
@Catch()
export class ErrorFilter implements ExceptionFilter {
  /** @param worker The name of this process. */
  constructor(
    private readonly runtime: Runtime,
    private readonly worker?: string,
  ) {}

  catch(err: unknown, host: ArgumentsHost): void {
    const request = host.switchToHttp().getRequest<FastifyRequest>();
    const reply = host.switchToHttp().getResponse<FastifyReply>();
    let error = refusalFor(err) ?? this.misrouted(request) ?? expected(err, request);
    if (error === undefined) {
      this.runtime.logger.error({ err, request_id: request.id, route: request.routeOptions.url }, 'A request failed');
      error = new MatrixError(500, 'M_UNKNOWN', `Internal server error (request ${request.id})`);
    }
    if (error.limit !== undefined) limitRefusalsIn(this.runtime.metrics).inc({ limit: error.limit });
    const { status, headers, text } = errorAnswer(request.url, error);
    void reply.code(status).headers(headers).send(text);
  }

  /**
   * Some proxies drop the prefixes of a worker that has no replica, and a shorter prefix then leads here. Clients and
   * servers would take `M_UNRECOGNIZED` to mean that the route will never work.
   */
  private misrouted(request: FastifyRequest): MatrixError | undefined {
    if (!request.is404 || !ROUTES.some(({ worker }) => worker === this.worker)) return undefined;
    const owner = workerFor(request.url);
    const isOff = owner === 'federation-receiver' && !this.runtime.settings.allow_federation;
    return owner === this.worker || isOff ? undefined : unavailable(`No ${owner} worker is available. Try again.`);
  }
}
