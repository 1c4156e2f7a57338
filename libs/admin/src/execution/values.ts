import { parseDuration } from '@ganglion/platform';
import { z } from 'zod';

function timeOf(given: number | string, sign: 1 | -1): number {
  if (typeof given === 'number') return given;
  return /^\d{4}-\d\d-\d\d/.test(given) ? Date.parse(given) : Date.now() + sign * parseDuration(given);
}

const time = (sign: 1 | -1): z.ZodType<number, number | string> =>
  z
    .union([z.int(), z.string()])
    .transform((given) => timeOf(given, sign))
    .refine((ms) => Math.abs(ms) < 1e14, 'expected a date such as 2026-01-31, or a time such as 30d');

/** Milliseconds since the epoch, from those, from a date, or from how long ago. */
export const pastTime = time(-1);
export const futureTime = time(1);

export const paging = {
  from: z.int().min(0).default(0).describe('skip this many'),
  limit: z.int().min(0).optional().describe('show at most this many'),
  reverse: z.boolean().default(false).describe('reverse the order'),
};
export type Paging = z.output<z.ZodObject<typeof paging>>;

export const flag = (help: string): z.ZodDefault<z.ZodBoolean> => z.boolean().default(false).describe(help);
