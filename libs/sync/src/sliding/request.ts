import { boundedString, jsonList, jsonMap, optional } from '@ganglion/platform';
import { MAX_ID_BYTES } from '@ganglion/protocol';
import { z } from 'zod';
import { RequiredState, type RoomConfig } from './required-state.ts';

export const MAX_SUBSCRIPTIONS = 1000;
const MAX_LISTS = 100;
const MAX_TIMELINE_LIMIT = 100;

const name = boundedString(MAX_ID_BYTES);
const count = z.int().min(0);
const flag = optional(z.boolean());
const some = <Item extends z.ZodType>(item: Item): z.ZodArray<Item> => jsonList(item).max(100);

function atMost<Value>(max: number, value: z.ZodType<Value>): z.ZodType<Map<string, Value>> {
  return jsonMap(name, value).refine(({ size }) => size <= max, `expected at most ${max}`);
}

const configFields = z.object({
  timeline_limit: optional(count),
  required_state: optional(some(z.tuple([name, name]))),
});

function configOf({ timeline_limit: limit = 0, required_state: pairs = [] }: z.infer<typeof configFields>): RoomConfig {
  return { limit: Math.min(limit, MAX_TIMELINE_LIMIT), state: RequiredState.requested(pairs) };
}

const filters = z.object({
  is_dm: flag,
  is_encrypted: flag,
  is_invite: flag,
  spaces: optional(jsonList(name).max(MAX_SUBSCRIPTIONS)),
  room_types: optional(some(name.nullable())),
  not_room_types: optional(some(name.nullable())),
  tags: optional(some(name)),
  not_tags: optional(some(name)),
});

const range = z.tuple([count, count]).refine(([first, last]) => first <= last, 'expected the lower index first');

const list = configFields
  .extend({ ranges: optional(some(range)), filters: optional(filters) })
  .transform((given) => ({ config: configOf(given), ranges: given.ranges, filters: given.filters ?? {} }));

const extension = z.object({ enabled: flag });
const scoped = extension.extend({
  lists: optional(some(name)),
  rooms: optional(jsonList(name).max(MAX_SUBSCRIPTIONS)),
});

/** The body as matrix-rust-sdk and matrix-js-sdk write it, which is an earlier form than MSC4186's last. */
export const slidingBody = z.object({
  conn_id: optional(name),
  lists: optional(atMost(MAX_LISTS, list)),
  room_subscriptions: optional(atMost(MAX_SUBSCRIPTIONS, configFields.transform(configOf))),
  unsubscribe_rooms: optional(jsonList(name)),
  extensions: optional(
    z.object({
      to_device: optional(extension.extend({ since: optional(z.string()), limit: optional(count) })),
      e2ee: optional(extension),
      account_data: optional(scoped),
      receipts: optional(scoped),
      typing: optional(scoped),
    }),
  ),
});

export type SlidingBody = z.infer<typeof slidingBody>;
export type ListRequest = z.infer<typeof list>;
export type ListFilters = z.infer<typeof filters>;
export type ScopedExtension = z.infer<typeof scoped>;
