import { jsonWeight } from './scan.ts';
import { isDense } from './weight.ts';

/** What `jsonWeight` counts for the names that every event has, of which V8 keeps one copy. */
const SHARED_NAMES = 1200;
const LEAST_BYTES = 128;

/** About how much memory an event takes with its text, if it is parsed unless it is dense. */
export function eventWeight(json: string, weight: number = jsonWeight(json)): number {
  return json.length + (isDense(json, weight) ? SHARED_NAMES : Math.max(weight - SHARED_NAMES, LEAST_BYTES));
}
