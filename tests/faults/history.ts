/** One sender's numbered messages to one room or one device. */
export interface Stream {
  /** How many have had their 200. Each is repeated until it has, and only then is the next one sent. */
  acknowledged: number;
  /** The numbers that each listener got, in the order in which it got them. */
  readonly heard: Map<string, number[]>;
}

/** Event IDs by type and state key. */
export type State = Record<string, string>;

/** What the clients did and saw. */
export class History {
  readonly streams = new Map<string, Stream>();
  /** Listeners that the spec lets hear of a message again: push gateways. */
  readonly mayHearTwice = new Set<string>();
  readonly claimedKeys: string[] = [];
  /** By room: the entries that were written once, and got a 200. */
  readonly writtenState = new Map<string, State>();
  /** By room and then by witness: each server's `/state`, and each client's sum of `state_after`. */
  readonly finalState = new Map<string, Map<string, State>>();
  /** Answers that no fault excuses. */
  readonly surprises: string[] = [];

  open(name: string, listeners: readonly string[]): Stream {
    const stream = { acknowledged: 0, heard: new Map(listeners.map((listener) => [listener, []])) };
    this.streams.set(name, stream);
    return stream;
  }

  hear(listener: string, content: { stream?: string; n: number }): void {
    if (content.stream === undefined) return;
    const heard = this.streams.get(content.stream)?.heard.get(listener);
    if (heard) heard.push(content.n);
    else this.surprises.push(`${listener} got a message of ${content.stream}, which is not meant for it`);
  }

  get messages(): number {
    return [...this.streams.values()].reduce((sum, { acknowledged }) => sum + acknowledged, 0);
  }
}

/** How far the slowest listener has come. */
export function heardByAll({ heard }: Stream): number {
  return Math.min(...[...heard.values()].map((numbers) => (numbers.at(-1) ?? -1) + 1));
}
