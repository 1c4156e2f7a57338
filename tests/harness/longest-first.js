const SPECS =
  'federation growth media bad-input accounts oauth faults sync stopping e2ee rooms queries migrations backup commands replicas http bridges';
const LONGEST = [
  ...SPECS.split(' ').map((name) => `/${name}.spec.ts`),
  ...['package', 'external-stores', 'cluster'].map((name) => `/${name}.check.ts`),
];

/** @param {{ path: string }} test */
const weightOf = ({ path }) =>
  2 * LONGEST.toReversed().findIndex((name) => path.endsWith(name)) + Number(!path.includes('/libs/'));

/** Without timings from an earlier run, Jest starts the largest files first, and the slowest would run last and alone. */
export default class LongestFirst {
  /** @param {{ path: string }[]} tests */
  sort(tests) {
    return tests.toSorted((a, b) => weightOf(b) - weightOf(a));
  }

  cacheResults() {
    // The order does not depend on them.
  }
}
