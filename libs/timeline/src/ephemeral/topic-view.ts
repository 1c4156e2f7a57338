import { RecentLog, type Metrics } from '@ganglion/platform';
import type { EphemeralStore } from './ephemeral-store.ts';
import { parseEntry, type Entry, type Topic } from './topic.ts';

type WriteListener<Value> = (id: string, before: Value | undefined, after: Value) => void;

const MAX_RECENT_CHANGES = 20_000;
const RETRY_MS = 1000;

/** This process's copy of one topic. Every copy lets values lapse on time, and the first to try it succeeds. */
export class TopicView<Value> {
  /** A sequence after which nothing has changed. */
  lastChange = 0;
  private readonly entries = new Map<string, Entry<Value>>();
  private bytes = 0;
  private readonly timers = new Map<string, NodeJS.Timeout>();
  private readonly recent: RecentLog<{ position: number; id: string }>;
  private readonly listeners: ((id: string) => void)[] = [];
  private readonly writeListeners: WriteListener<Value>[] = [];

  constructor(
    readonly topic: Topic<Value>,
    private readonly store: EphemeralStore,
    metrics: Metrics,
    name: string,
  ) {
    this.recent = new RecentLog(metrics, `recent_${name}`, { max: MAX_RECENT_CHANGES, keyOf: ({ id }) => id });
    const help = 'Rooms with typing state, and users with presence state.';
    metrics.gauge('ephemeral_entries', help, () => this.entries.size, { topic: name });
    metrics.gauge('ephemeral_bytes', 'Memory held for typing and presence.', () => this.bytes, { topic: name });
  }

  /** Its keys are the IDs that have a value. */
  get ids(): ReadonlyMap<string, unknown> {
    return this.entries;
  }

  get(id: string): Value | undefined {
    return this.entries.get(id)?.value;
  }

  hasChangedAfter(id: string, sequence: number): boolean {
    return (this.entries.get(id)?.changedAt ?? this.recent.held(id).at(-1)?.position ?? 0) > sequence;
  }

  changedAfter(sequence: number): string[] {
    const recent = this.recent.all(sequence, Infinity);
    if (recent) return [...new Set(recent.map(({ id }) => id))];
    const ids: string[] = [];
    for (const [id, { changedAt }] of this.entries) if (changedAt > sequence) ids.push(id);
    return ids;
  }

  onChange(listener: (id: string) => void): void {
    this.listeners.push(listener);
  }

  /** Also hears of the writes that clients would not notice. */
  onWrite(listener: WriteListener<Value>): void {
    this.writeListeners.push(listener);
  }

  /** Makes way for a snapshot that was taken at `sequence`. */
  clear(sequence: number): void {
    for (const timer of this.timers.values()) clearTimeout(timer);
    this.timers.clear();
    this.entries.clear();
    this.bytes = 0;
    this.recent.reset(sequence);
    this.lastChange = sequence;
  }

  set(id: string, text: string, isSnapshot: boolean): void {
    const before = this.entries.get(id);
    const entry = parseEntry<Value>(text);
    this.bytes += (entry?.bytes ?? 0) - (before?.bytes ?? 0);
    clearTimeout(this.timers.get(id));
    if (entry === undefined) {
      this.entries.delete(id);
      this.timers.delete(id);
      return;
    }
    this.entries.set(id, entry);
    this.lapseIn(id, this.topic.deadline(entry.value) - Date.now());
    if (isSnapshot) return;
    for (const listener of this.writeListeners) listener(id, before?.value, entry.value);
    if (entry.changedAt === (before?.changedAt ?? 0)) return;
    this.lastChange = Math.max(this.lastChange, entry.changedAt);
    this.recent.add({ position: entry.changedAt, id });
    for (const listener of this.listeners) listener(id);
  }

  private lapseIn(id: string, delayMs: number): void {
    const lapse = (): void => {
      // The write, whoever makes it, comes back through `set`, which cancels this second try.
      this.lapseIn(id, RETRY_MS);
      const now = Date.now();
      const isDue = (value: Value | undefined): value is Value =>
        value !== undefined && this.topic.deadline(value) <= now;
      this.store
        .update(this.topic, id, (value) => (isDue(value) ? this.topic.lapse(value, now) : value))
        .catch(() => undefined);
    };
    this.timers.set(id, setTimeout(lapse, Math.max(delayMs, 0) + 1).unref());
  }
}
