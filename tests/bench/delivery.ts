import type { Numbered } from './user.ts';

/** Throws unless the events are exactly each sender's messages 0 to count - 1, in order. */
export function checkDelivery(events: readonly Numbered[], counts: ReadonlyMap<string, number>): void {
  const seen = new Map<string, number>();
  for (const { sender, content } of events) {
    const expected = seen.get(sender) ?? 0;
    if (content.n !== expected) throw new Error(`Expected message ${expected} of ${sender}, got ${String(content.n)}`);
    seen.set(sender, expected + 1);
  }
  for (const sender of new Set([...counts.keys(), ...seen.keys()])) {
    const [sent, delivered] = [counts.get(sender) ?? 0, seen.get(sender) ?? 0];
    if (sent !== delivered) throw new Error(`${sender} sent ${sent} messages, and ${delivered} were delivered`);
  }
}
