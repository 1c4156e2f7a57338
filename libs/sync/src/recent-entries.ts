import { RecentLog, type EntryKind, type LogFollower, type Metrics } from '@ganglion/platform';

const MAX_ENTRIES = 20_000;

/** Keeps the log's newest entries of one kind. */
export function recentEntries<Data extends object>(
  kind: EntryKind<Data>,
  keyOf: (data: Data) => string,
  follower: LogFollower,
  metrics: Metrics,
): RecentLog<Data & { position: number }> {
  const recent = new RecentLog<Data & { position: number }>(metrics, `recent_${kind.name}`, {
    max: MAX_ENTRIES,
    keyOf,
  });
  follower.subscribe(kind, {
    apply: (data, position) => recent.add({ ...data, position }),
    reset: () => recent.reset(follower.position),
  });
  return recent;
}
