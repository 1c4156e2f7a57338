import { isIP } from 'node:net';
import { z } from 'zod';

/** Marks a setting that has a `_file` twin and is never printed. */
export const secret = { secret: true };

export const port = z.int().min(0).max(65535);
export const path = z.string().min(1);

export const addressRange = z.string().refine((text) => {
  const [address = '', bits = '0', ...rest] = text.split('/');
  const family = isIP(address);
  return family !== 0 && rest.length === 0 && /^\d+$/.test(bits) && Number(bits) <= (family === 4 ? 32 : 128);
}, 'expected an IP address or a range such as 10.0.0.0/8');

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
