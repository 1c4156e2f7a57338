import type { Counter } from 'prom-client';
import type { Metrics } from '../metrics/metrics.ts';

/** An error that names its limit is counted as it is sent. This is for what is dropped or cut short without one. */
export const limitRefusalsIn = (metrics: Metrics): Counter =>
  metrics.counter('limit_refusals_total', 'What was refused or dropped by a share, a quota or a limit on size.', [
    'limit',
  ]);
