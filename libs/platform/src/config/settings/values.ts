import { z } from 'zod';

/** Marks a setting that has a `_file` twin and is never printed. */
export const secret = { secret: true };

export const port = z.int().min(0).max(65535);
export const path = z.string().min(1);

const limit = z.strictObject({ per_second: z.number().positive(), burst: z.int().min(1) });

export function rateLimit(
  what: string,
  perSecond: number,
  burst: number,
): z.ZodPrefault<z.ZodType<z.infer<typeof limit>>> {
  return z
    .strictObject({
      per_second: limit.shape.per_second.default(perSecond).describe(`Sustained rate of ${what}.`),
      burst: limit.shape.burst.default(burst).describe('How many may come at once.'),
    })
    .prefault({});
}
