import type { IncomingMessage } from 'node:http';
import { RouteConfig } from '@nestjs/platform-fastify';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { allowSlowBody } from './client-error.ts';
import { brokenBody } from './client-limits.ts';
import { fromRequest } from './input.ts';

export interface IncomingBody {
  readonly contentType: string | undefined;
  /** Unknown for a chunked body. */
  readonly length: number | undefined;
  readonly chunks: AsyncIterable<Buffer>;
}

const bodies = new WeakMap<FastifyRequest, IncomingBody>();

/** The route reads its own body, from `@BodyStream()`, once the guards have let it in. It must limit the size. */
export function StreamsBody(): MethodDecorator {
  return RouteConfig({ streamsBody: true });
}

export function BodyStream(): ParameterDecorator {
  return fromRequest((request) => bodies.get(request));
}

/** A reader that gives up leaves the connection open, so that the client can be told why. */
async function* chunksOf(request: IncomingMessage): AsyncGenerator<Buffer> {
  try {
    const arriving: AsyncIterable<Buffer> = request.iterator({ destroyOnReturn: false });
    for await (const chunk of arriving) yield chunk;
  } catch {
    throw brokenBody();
  } finally {
    request.resume();
  }
}

export const isLeftUnread = (request: FastifyRequest): boolean => bodies.has(request);

/** Does nothing unless the route is marked with `@StreamsBody()`. */
export function leaveUnread(request: FastifyRequest, reply: FastifyReply): void {
  if (request.method === 'GET' || !('streamsBody' in request.routeOptions.config)) return;
  const { 'content-type': contentType, 'content-length': length } = request.headers;
  bodies.set(request, {
    contentType,
    length: length === undefined ? undefined : Number(length),
    chunks: chunksOf(request.raw),
  });
  allowSlowBody(request.raw, reply.raw);
}
