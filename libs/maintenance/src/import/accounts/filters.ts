import { parseFilter } from '@ganglion/timeline';
import type { Part } from '../part.ts';
import { dateOf } from './columns.ts';
import { asTheyAre, partOf, step } from './steps.ts';

const DAY_MS = 24 * 60 * 60 * 1000;

/** Synapse's IDs are short numbers, and ours are hashes of 16 characters, so the two cannot meet. */
const filters = step({
  kind: 'filters',
  query: 'select full_user_id as user_id, filter_id, filter_json from user_filters',
  prepare: asTheyAre<{ user_id: string; filter_id: number; filter_json: Buffer | string }>,
  table: 'filters',
  subject: (row) => `${row.user_id} ${row.filter_id}`,
  convert({ user_id, filter_id: id, filter_json: stored }) {
    const json = stored.toString();
    parseFilter(json);
    // Of a user with too many, the least recently used go. A sync marks a filter only if its last use is a while ago.
    return { user_id, filter_id: String(id), json, used_at: dateOf(Date.now() - DAY_MS + id) };
  },
});

export const filtersPart: Part = partOf('filters', [filters]);
