import { limitRefusalsIn, type Metrics } from '@ganglion/platform';

/** The counts of `limit_refusals_total`, by limit. */
export async function refusalsIn(metrics: Metrics): Promise<Record<string, number>> {
  const { values } = await limitRefusalsIn(metrics).get();
  return Object.fromEntries(values.map(({ labels, value }) => [String(labels['limit']), value]));
}
