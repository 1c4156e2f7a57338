import type { Difference } from './differences.ts';

export type Test = (difference: Difference) => boolean;

export function all(...tests: Test[]): Test {
  return (difference) => tests.every((test) => test(difference));
}

export function any(...tests: Test[]): Test {
  return (difference) => tests.some((test) => test(difference));
}

export function at(pattern: RegExp): Test {
  return ({ path }) => pattern.test(path);
}

export function asking(...kinds: string[]): Test {
  return ({ kind }) => kinds.includes(kind);
}

export function by(...users: string[]): Test {
  return ({ user }) => users.includes(user);
}

export function inRoom(...rooms: string[]): Test {
  return ({ room = '' }) => rooms.includes(room);
}

export function ofType(type: string): Test {
  return ({ event }) => event?.type === type;
}

export const onlySynapse: Test = ({ ganglion }) => ganglion === undefined;
export const onlyGanglion: Test = ({ synapse }) => synapse === undefined;

export function both(type: 'string' | 'number'): Test {
  return ({ synapse, ganglion }) => typeof synapse === type && typeof ganglion === type;
}

export function values(inSynapse: unknown, inGanglion: unknown): Test {
  return ({ synapse, ganglion }) => synapse === inSynapse && ganglion === inGanglion;
}

/** Each is a status and an error code, or nothing for an answer. */

export function refusals(inSynapse: string | undefined, inGanglion: string | undefined): Test {
  return all(at(/^refusal$/), values(inSynapse, inGanglion));
}
