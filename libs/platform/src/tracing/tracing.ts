import type { IncomingMessage, ServerResponse } from 'node:http';

export type SpanAttributes = Record<string, string | number>;

export interface Tracer {
  /** Begins a request's span, which ends with the response. Gives the function that runs work under it. */
  serve(request: IncomingMessage, response: ServerResponse, route: string): (work: () => void) => void;
  /** A call to another system, as part of the request in hand if there is one. */
  call<T>(name: string, attributes: SpanAttributes, work: () => Promise<T>): Promise<T>;
  /** The span in hand, as a W3C `traceparent`. */
  parent(): string | undefined;
  /** Work that another process's span has caused. */
  follow(parent: string, name: string, work: () => void): void;
  /** Sends what is left. */
  stop(): Promise<void>;
}

/** There is no tracer unless `tracing.endpoint` is set. Without one, OpenTelemetry's SDK is not loaded. */
export const tracing: { tracer?: Tracer } = {};
