import { isIP } from 'node:net';
import { z } from 'zod';
import { parseDuration, parseSize } from '../quantities.ts';

/** Marks a setting that has a `_file` twin and is never printed. */
export const secret = { secret: true };

export const port = z.int().min(0).max(65535);
export const path = z.string().min(1);

/** A name that the operator gives a table. It must survive being written in capitals, between two `__`. */
export const TABLE_NAME = /^[a-z0-9]+([_-][a-z0-9]+)*$/;

export const size = z.string().refine((text) => parseSize(text) >= 0, 'expected a size, such as 40G or 15GiB');
export const duration = z.string().refine((text) => parseDuration(text) > 0, 'expected a time, such as 30d or 2months');

export const serverGlobs = z
  .array(z.string().regex(/^[\w.:*?[\]-]+$/, 'expected a server name, in which * and ? are wildcards'))
  .default([]);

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
