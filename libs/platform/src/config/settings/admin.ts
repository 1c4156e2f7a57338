import { isStrictLocalpart } from '@ganglion/protocol';
import { z } from 'zod';
import { duration, secret } from './values.ts';

export const adminSettings = {
  server_user_localpart: z
    .string()
    .refine(isStrictLocalpart, 'expected a user name')
    .default('_server')
    .describe('The user who answers in the admin room and sends server notices. Nobody can register the name.'),
  emergency_password: z
    .string()
    .min(1)
    .optional()
    .meta({
      ...secret,
      description: 'Lets one log in as that user, who is an admin. Unsetting it ends those sessions.',
    }),
  message_retention: z
    .strictObject({
      enabled: z.boolean().default(false).describe("Delete the messages that are older than their room's lifetime."),
      default_lifetime: duration.optional().describe('For a room with no `m.room.retention`. Unset: for ever.'),
      min_lifetime: duration.default('1d').describe('A room cannot ask for less.'),
      max_lifetime: duration.optional().describe('No room keeps messages for longer. Unset: no limit.'),
    })
    .prefault({}),
};
