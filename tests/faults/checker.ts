import type { History, State } from './history.ts';

function* streamFaults({ streams, mayHearTwice }: History): Generator<string> {
  for (const [name, { acknowledged, heard }] of streams) {
    for (const [listener, all] of heard) {
      const numbers = mayHearTwice.has(listener) ? [...new Set(all)] : all;
      const at = numbers.findIndex((n, index) => n !== index);
      if (at !== -1) yield `${listener} got ${numbers.slice(at, at + 5).join(', ')} of ${name}, in place of ${at}`;
      else if (numbers.length !== acknowledged) yield `${listener} got ${numbers.length} of ${acknowledged} of ${name}`;
    }
  }
}

function* keyFaults({ claimedKeys }: History): Generator<string> {
  const seen = new Set<string>();
  for (const key of claimedKeys) {
    if (seen.has(key)) yield `The one-time key ${key} went out twice`;
    seen.add(key);
  }
}

function* stateFaults({ finalState, writtenState }: History): Generator<string> {
  for (const [roomId, witnesses] of finalState) {
    const agreed: State = Object.assign({}, ...witnesses.values(), writtenState.get(roomId));
    for (const [witness, state] of witnesses) {
      const key = Object.keys(agreed).find((each) => state[each] !== agreed[each]);
      if (key !== undefined) yield `${witness} has ${state[key]} as ${key} of ${roomId}, and not ${agreed[key]}`;
    }
  }
}

/** Every way in which a finished history breaks the invariants. */
export function faultsIn(history: History): string[] {
  return [...history.surprises, ...streamFaults(history), ...keyFaults(history), ...stateFaults(history)];
}
