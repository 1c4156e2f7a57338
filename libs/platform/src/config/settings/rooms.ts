import { isRoomVersionId } from '@ganglion/protocol';
import { z } from 'zod';
import { rateLimit } from './values.ts';

export const roomSettings = {
  default_room_version: z
    .string()
    .refine(isRoomVersionId, 'expected a room version from "1" to "12"')
    .default('12')
    .describe('The version of new rooms.'),
};

export const roomRateLimits = {
  event: rateLimit('requests that write to rooms, per user', 10, 200),
  to_device: rateLimit('to-device requests per user', 50, 500),
};
