import { isRoomVersionId } from '@ganglion/protocol';
import { z } from 'zod';
import { rateLimit } from './values.ts';

const seconds = z.int().min(1).max(86_400);

export const roomSettings = {
  default_room_version: z
    .string()
    .refine(isRoomVersionId, 'expected a room version from "1" to "12"')
    .default('12')
    .describe('The version of new rooms.'),
  allow_room_creation: z.boolean().default(true).describe('Off: only admins and application services create rooms.'),
  allow_encryption: z
    .boolean()
    .default(true)
    .describe("Off: this server's users can neither turn encryption on in a room nor send encrypted events."),
  enable_lightning_bolt: z.boolean().default(false).describe("Adds ⚡️ to a new user's display name."),
  allow_local_presence: z.boolean().default(true).describe('Whether users show each other that they are online.'),
  presence_idle_timeout_s: seconds
    .default(300)
    .describe('How long after its last sync a device counts as unavailable.'),
  presence_offline_timeout_s: seconds
    .default(1800)
    .describe('How long after its last sync a device counts as offline.'),
};

export const roomRateLimits = {
  event: rateLimit('requests that write to rooms, per user', 10, 200),
  event_bytes: rateLimit('bytes of events stored, per user', 8 * 1024, 256 * 1024 * 1024),
  user_data: rateLimit('receipts, typing, presence, account data and push rules, per user', 50, 500),
  search: rateLimit('searches and directory listings, per user', 5, 100),
  report: rateLimit('reports per user', 1, 20),
  to_device: rateLimit('to-device requests per user', 50, 500),
};
