import { AsyncLocalStorage } from 'node:async_hooks';
import type { IncomingMessage, ServerResponse } from 'node:http';
import {
  ROOT_CONTEXT,
  SpanKind,
  SpanStatusCode,
  trace,
  type Context,
  type Span,
  type Tracer as Spans,
} from '@opentelemetry/api';
import { parseTraceParent } from '@opentelemetry/core';
import { OTLPTraceExporter } from '@opentelemetry/exporter-trace-otlp-http';
import { resourceFromAttributes } from '@opentelemetry/resources';
import { BatchSpanProcessor, TraceIdRatioBasedSampler, TracerProvider } from '@opentelemetry/sdk-trace';
import type { SpanAttributes, Tracer } from './tracing.ts';

const EXPORT_EVERY_MS = 1000;
/** A collector that is away holds a stopping process up for no longer. */
const EXPORT_TIMEOUT_MS = 3000;

function contextOf(parent: unknown): Context {
  const parsed = typeof parent === 'string' ? parseTraceParent(parent) : null;
  return parsed ? trace.setSpanContext(ROOT_CONTEXT, { ...parsed, isRemote: true }) : ROOT_CONTEXT;
}

export class OpenTelemetry implements Tracer {
  private readonly provider: TracerProvider;
  private readonly spans: Spans;
  private readonly inHand = new AsyncLocalStorage<Span>();

  constructor(endpoint: string, ratio: number, worker: string) {
    const url = `${endpoint.replace(/(\/v1\/traces)?\/*$/, '')}/v1/traces`;
    const exporter = new OTLPTraceExporter({ url, timeoutMillis: EXPORT_TIMEOUT_MS });
    this.provider = new TracerProvider({
      resource: resourceFromAttributes({ 'service.name': `ganglion-${worker}`, 'process.pid': process.pid }),
      // It goes by the trace's ID, so every worker decides alike.
      sampler: new TraceIdRatioBasedSampler(ratio),
      spanProcessors: [new BatchSpanProcessor({ exporter, scheduledDelayMillis: EXPORT_EVERY_MS })],
    });
    this.spans = this.provider.getTracer('ganglion');
  }

  serve(
    { method = '', headers }: IncomingMessage,
    response: ServerResponse,
    route: string,
  ): (work: () => void) => void {
    const options = { kind: SpanKind.SERVER, attributes: { 'http.request.method': method, 'http.route': route } };
    const span = this.spans.startSpan(`${method} ${route}`, options, contextOf(headers['traceparent']));
    headers['traceparent'] = this.textOf(span);
    response.once('close', () => {
      span.setAttribute('http.response.status_code', response.statusCode);
      if (response.statusCode >= 500) span.setStatus({ code: SpanStatusCode.ERROR });
      span.end();
    });
    return (work) => this.inHand.run(span, work);
  }

  async call<T>(name: string, attributes: SpanAttributes, work: () => Promise<T>): Promise<T> {
    const parent = this.current();
    if (parent === undefined) return work();
    const span = this.spans.startSpan(name, { kind: SpanKind.CLIENT, attributes }, trace.setSpan(ROOT_CONTEXT, parent));
    try {
      return await work();
    } catch (error) {
      // Its message may quote a user's data.
      span.setStatus({ code: SpanStatusCode.ERROR });
      throw error;
    } finally {
      span.end();
    }
  }

  parent(): string | undefined {
    const span = this.current();
    return span && this.textOf(span);
  }

  follow(parent: string, name: string, work: () => void): void {
    const span = this.spans.startSpan(name, { kind: SpanKind.CONSUMER }, contextOf(parent));
    try {
      work();
    } finally {
      span.end();
    }
  }

  async stop(): Promise<void> {
    await this.provider.shutdown().catch(() => undefined);
  }

  /** A loop that a request set going may outlive it, and is then no part of its trace. */
  private current(): Span | undefined {
    const span = this.inHand.getStore();
    return span?.isRecording() ? span : undefined;
  }

  private textOf(span: Span): string {
    const { traceId, spanId, traceFlags } = span.spanContext();
    return `00-${traceId}-${spanId}-${traceFlags.toString(16).padStart(2, '0')}`;
  }
}
