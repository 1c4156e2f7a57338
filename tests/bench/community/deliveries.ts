/** To-device messages are ordered among themselves, as a room's events are. */
export const TO_DEVICE = 'to-device';

/** An event or a to-device message that the server has accepted. Times are values of `performance.now()`. */
export interface Sent {
  readonly id: string;
  /** A room's ID, or `TO_DEVICE`. */
  readonly stream: string;
  readonly dueAt: number;
  readonly startedAt: number;
  readonly answeredAt: number;
}

export interface Arrival {
  readonly stream: string;
  readonly at: number;
  /** Without one, this stands for the events that a limited timeline left out. */
  readonly id?: string;
  /** The server said that it was sending the timeline afresh, so the device may have seen this before. */
  readonly isRepeat?: boolean;
}

export interface Checked {
  readonly arrivedAt: Map<Sent, number>;
  readonly missing: Sent[];
  readonly doubled: Sent[];
  readonly outOfOrder: Sent[];
  readonly unknown: Arrival[];
}

/** Compares what one device got with what was sent to it. Sends that overlapped in time may come in either order. */
export function checkDeliveries(expected: readonly Sent[], arrivals: readonly Arrival[]): Checked {
  const checked: Checked = { arrivedAt: new Map(), missing: [], doubled: [], outOfOrder: [], unknown: [] };
  const { arrivedAt } = checked;
  const byId = new Map(expected.map((sent) => [sent.id, sent]));
  const latestStart = new Map<string, number>();
  for (const arrival of arrivals) {
    if (arrival.id === undefined) continue;
    const sent = byId.get(arrival.id);
    if (sent === undefined || arrivedAt.has(sent)) {
      if (arrival.isRepeat) continue;
      if (sent) checked.doubled.push(sent);
      else checked.unknown.push(arrival);
      continue;
    }
    arrivedAt.set(sent, arrival.at);
    const latest = latestStart.get(sent.stream) ?? -Infinity;
    if (sent.answeredAt < latest && !arrival.isRepeat) checked.outOfOrder.push(sent);
    latestStart.set(sent.stream, Math.max(latest, sent.startedAt));
  }

  for (const sent of expected) {
    if (arrivedAt.has(sent)) continue;
    const gaps = arrivals.filter(
      ({ id, stream, at }) => id === undefined && stream === sent.stream && at >= sent.startedAt,
    );
    const gap = gaps.find(({ at }) => at >= sent.answeredAt) ?? gaps.at(-1);
    if (gap) arrivedAt.set(sent, gap.at);
    else checked.missing.push(sent);
  }
  return checked;
}
