import type { Action, Admin, Operation, Page, Paging } from '@ganglion/admin';
import { notFound, queryInteger } from '@ganglion/platform';
import { z } from 'zod';

export const pageQuery = z.object({
  from: queryInteger.default(0),
  limit: queryInteger.default(100),
  dir: z.enum(['f', 'b']).optional(),
});
export type PageQuery = z.infer<typeof pageQuery>;

/** `usual` is the direction in which the operation lists. */
export function pagingOf({ from, limit, dir }: PageQuery, usual: 'f' | 'b' = 'f'): Paging {
  return { from, limit, reverse: (dir ?? usual) !== usual };
}

/** Where the next page begins, if there is one. */
export function nextOf({ from }: PageQuery, { rows, total }: Page<object>): number | undefined {
  return from + rows.length < total ? from + rows.length : undefined;
}

const STATUSES = { waiting: 'scheduled', running: 'active', done: 'complete', failed: 'failed', cancelled: 'failed' };

export function statusOf({ status, error }: Action): { status: string; error: string | undefined } {
  return { status: STATUSES[status], error: error ?? undefined };
}

export async function jobOf(admin: Admin, { name }: Operation, id: string): Promise<Action> {
  const job = await admin.job(id);
  if (job.operation !== name) throw notFound(`There is no job ${id} of that kind`);
  return job;
}

export const ofJob = z.object({ id: z.string() });
export type OfJob = z.infer<typeof ofJob>;
