import { collectDefaultMetrics } from 'prom-client';
import type { Metrics } from './metrics.ts';

const SAMPLE_EVERY_MS = 100;

/**
 * prom-client's `_total` gauges break Prometheus's naming rules. Its figures for the event loop include the sampling
 * interval, and start again at each scrape, so two scrapers would each see half.
 */
const UNWANTED = /^nodejs_(active_\w+_total|eventloop_lag_\w+)$/;

/** Reports this process's CPU, memory, garbage collection and event loop. */
export function meterProcess(metrics: Metrics): void {
  const { registry } = metrics;
  collectDefaultMetrics({ register: registry, eventLoopMonitoringPrecision: 60_000 });
  for (const { name } of registry.getMetricsAsArray()) if (UNWANTED.test(name)) registry.removeSingleMetric(name);

  const lag = metrics.histogram('event_loop_lag_seconds', 'How late a timer ran, sampled ten times a second.');
  let last = performance.now();
  setInterval(() => {
    const now = performance.now();
    lag.observe(Math.max(0, now - last - SAMPLE_EVERY_MS) / 1000);
    last = now;
  }, SAMPLE_EVERY_MS).unref();
}
