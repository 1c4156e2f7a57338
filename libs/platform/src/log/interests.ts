import { crc32 } from 'node:zlib';
import type { NewEntry } from './entry.ts';

/**
 * A room, a user or a kind of entry, hashed to one bit of a map. Two names may share a topic, which costs only a
 * needless read. Writers and followers of different releases must agree on the hash.
 */
export type Topic = number;

const TOPICS = 65_536;
/** Every process is interested in this one. */
export const EVERYONE: Topic = 0;
const MAX_TOPICS_OF_COMMIT = 256;

export function topicOf(name: string): Topic {
  return crc32(name) % TOPICS;
}

/** Whom a commit concerns. */
export function topicsOf(entries: readonly NewEntry[]): Topic[] {
  const names = new Set(entries.flatMap(({ kind, data }) => kind.concerns?.(data) ?? kind.name));
  return names.size > MAX_TOPICS_OF_COMMIT ? [EVERYONE] : Array.from(names, topicOf);
}

/** The topics that a process must hear of at once. Each stays until it is removed as often as it was added. */
export class Interests {
  /** In the order of Redis's `GETBIT`. */
  readonly bitmap = Buffer.alloc(TOPICS / 8);
  private readonly counts = new Uint32Array(TOPICS);

  constructor(private readonly onGrowth: () => void) {
    this.count(EVERYONE, 1);
  }

  has(topic: Topic): boolean {
    return (this.counts[topic] ?? 0) > 0;
  }

  add(topic: Topic): void {
    if (this.count(topic, 1)) this.onGrowth();
  }

  remove(topic: Topic): void {
    this.count(topic, -1);
  }

  /** Says whether the topic came or went. */
  private count(topic: Topic, change: 1 | -1): boolean {
    const had = this.has(topic);
    this.counts[topic] = (this.counts[topic] ?? 0) + change;
    if (had === this.has(topic)) return false;
    this.bitmap[topic >> 3] = (this.bitmap[topic >> 3] ?? 0) ^ (0x80 >> (topic & 7));
    return true;
  }
}
