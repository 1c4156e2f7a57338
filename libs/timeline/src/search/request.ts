import { boundedString, optional } from '@ganglion/platform';
import { z } from 'zod';
import { roomEventFilterField } from '../history/filter.ts';

const MAX_CONTEXT = 50;
const contextLimit = optional(
  z
    .int()
    .min(0)
    .transform((limit) => Math.min(limit, MAX_CONTEXT)),
);

export const criteriaSchema = z.object({
  search_term: boundedString(4096),
  keys: optional(z.array(z.enum(['content.body', 'content.name', 'content.topic']))),
  filter: optional(roomEventFilterField),
  order_by: optional(z.enum(['recent', 'rank'])),
  event_context: optional(
    z.object({ before_limit: contextLimit, after_limit: contextLimit, include_profile: optional(z.boolean()) }),
  ),
  include_state: optional(z.boolean()),
  groupings: optional(
    z.object({ group_by: optional(z.array(z.object({ key: optional(z.enum(['room_id', 'sender'])) }))) }),
  ),
});

export type SearchCriteria = z.infer<typeof criteriaSchema>;
