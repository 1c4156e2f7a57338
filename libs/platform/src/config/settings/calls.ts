import { z } from 'zod';
import { rateLimit, secret } from './values.ts';

const YEAR_S = 365 * 86_400;

export const callSettings = {
  turn_uris: z
    .array(z.string().regex(/^(turn|stun)s?:[^\s/]+$/, 'expected a URI such as turn:turn.example.org?transport=udp'))
    .default([])
    .describe('The TURN servers that clients are told of.'),
  turn_secret: z
    .string()
    .optional()
    .meta({
      ...secret,
      description: 'The secret shared with the TURN server. It takes the place of a name and a password.',
    }),
  turn_username: z.string().default('').describe('The name that every user gives the TURN server.'),
  turn_password: z
    .string()
    .optional()
    .meta({ ...secret, description: 'The password for that name.' }),
  turn_ttl: z.int().min(1).max(YEAR_S).default(86_400).describe('How long TURN credentials last, in seconds.'),
  turn_allow_guests: z.boolean().default(false).describe('Whether guests get TURN credentials.'),
  max_event_delay_s: z.int().min(1).max(YEAR_S).default(86_400).describe('The longest delay of a delayed event.'),
  max_delayed_events_per_user: z
    .int()
    .min(0)
    .default(100)
    .describe('How many delayed events a user may have waiting. 0 turns them off.'),
};

export const callRateLimits = {
  delayed_event: rateLimit('restarts, cancellations and early sends of delayed events, per user or address', 50, 500),
};
