/** A size is held if the 99th percentile of its delivery times is under this. */
export const LIMIT_MS = 250;

/** A smaller community sends too few messages to measure. */
const SIZES = [100, 150, 200, 300, 450, 700, 1000, 1500, 2200, 3300, 5000, 7000, 10_000, 15_000, 20_000];
const LARGEST_STEP = 10;

export interface Capacity {
  /** The largest size that was held, or 0. */
  readonly held: number;
  /** The smallest that was not, or infinity. */
  readonly failed: number;
}

/**
 * Each step is as large as it could be if p99 grew in proportion to the devices. After the first failure it halves the
 * range that is left.
 */
export async function climb(p99At: (size: number) => Promise<number>): Promise<Capacity> {
  let [held, failed] = [0, Infinity];
  for (let size = SIZES[0]; size !== undefined;) {
    const p99 = await p99At(size);
    if (p99 < LIMIT_MS) held = size;
    else failed = size;
    const left = SIZES.filter((other) => other > held && other < failed);
    const reach = held * Math.min(LIMIT_MS / p99, LARGEST_STEP);
    size = failed === Infinity ? (left.findLast((other) => other <= reach) ?? left[0]) : left[left.length >> 1];
  }
  return { held, failed };
}
