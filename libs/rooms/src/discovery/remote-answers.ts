import { jsonObject } from '@ganglion/platform';
import { isRoomAlias, isRoomId, isUserId } from '@ganglion/protocol';
import { z } from 'zod';
import type { RoomSummary } from './room-summaries.ts';
import { linksAmong } from './space-children.ts';

/** One bad field, or one bad room, in another server's answer does not cost the client the rest. */
const orNothing = <Value>(schema: z.ZodType<Value>): z.ZodType<Value | undefined> => schema.optional().catch(undefined);

const validOnes = <Value>(schema: z.ZodType<Value>): z.ZodType<Value[]> =>
  z.array(orNothing(schema)).transform((items) => items.filter((item) => item !== undefined));

const text = orNothing(z.string().min(1));
const roomId = z.string().refine(isRoomId);

const summaryFields = z.object({
  room_id: roomId,
  room_version: text,
  num_joined_members: z.int().min(0),
  world_readable: z.boolean().catch(false),
  guest_can_join: z.boolean().catch(false),
  // The spec's default.
  join_rule: z
    .string()
    .nullish()
    .transform((rule) => rule ?? 'public'),
  room_type: text,
  name: text,
  topic: text,
  canonical_alias: orNothing(z.string().refine(isRoomAlias)),
  avatar_url: orNothing(z.string().startsWith('mxc://')),
  encryption: text,
  allowed_room_ids: orNothing(validOnes(roomId)),
});
const summary: z.ZodType<RoomSummary> = summaryFields;

const childEvent = z.object({
  type: z.string(),
  state_key: z.string(),
  sender: z.string().refine(isUserId),
  origin_server_ts: z.int(),
  content: jsonObject,
});

export const hierarchyAnswer = z.object({
  room: summaryFields.extend({ children_state: validOnes(childEvent).catch([]).transform(linksAmong) }),
  children: validOnes(summary).catch([]),
  inaccessible_children: validOnes(roomId).catch([]),
});

export const publicRoomsAnswer = z.object({
  chunk: validOnes(summary),
  next_batch: text,
  prev_batch: text,
  total_room_count_estimate: orNothing(z.int().min(0)),
});
