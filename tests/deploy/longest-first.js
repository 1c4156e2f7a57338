const LONGEST = ['package.check.ts', 'external-stores.check.ts', 'cluster.check.ts'];

/** @param {{ path: string }} test */
const weightOf = ({ path }) => LONGEST.toReversed().findIndex((name) => path.endsWith(name));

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
