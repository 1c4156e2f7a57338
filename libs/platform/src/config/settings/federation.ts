import { z } from 'zod';

export const federationSettings = {
  allow_federation: z.boolean().default(true).describe('Whether this server talks to others.'),
  max_fetch_prev_events: z
    .int()
    .min(0)
    .max(10_000)
    .default(100)
    .describe(
      'How many missed events are fetched ahead of a received one. Those beyond wait until a client scrolls back.',
    ),
};
