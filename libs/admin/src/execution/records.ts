import { invalidParam } from '@ganglion/platform';
import { z } from 'zod';
import { action, Actions } from './actions.ts';
import { Admin } from './admin.ts';
import { family } from './family.ts';
import { operation, type Family } from './operation.ts';
import { paging } from './values.ts';

const id = z.string().describe("the job's ID");

const listActions = operation({
  name: 'audit list',
  help: 'list what admins have done, newest first',
  kind: 'query',
  args: {
    user: z.string().optional().describe("only this admin's"),
    operation: z.string().optional().describe('only the commands that begin so'),
    ...paging,
  },
  columns: ['started_at', 'via', 'user_id', 'operation', 'status', 'args'],
  result: z.array(action),
  inject: { actions: Actions },
  run: (args, { actions }) => actions.list(args, args),
});

const listJobs = operation({
  name: 'jobs list',
  help: 'list jobs, newest first',
  kind: 'query',
  args: paging,
  columns: ['id', 'started_at', 'operation', 'status', 'progress'],
  result: z.array(action),
  inject: { actions: Actions },
  run: (args, { actions }) => actions.list({ isJob: true }, args),
});

const showJob = operation({
  name: 'jobs show',
  help: "show a job's progress, or its result",
  kind: 'query',
  args: { id },
  positional: ['id'],
  result: action,
  inject: { admin: Admin },
  run: (args, { admin }) => admin.job(args.id),
});

const cancelJob = operation({
  name: 'jobs cancel',
  help: 'stop a job after its present step; what it has done stays done',
  kind: 'action',
  args: { id },
  positional: ['id'],
  result: z.object({ id: z.string(), status: z.literal('cancelled') }),
  inject: { admin: Admin, actions: Actions },
  async run(args, { admin, actions }) {
    const job = await admin.job(args.id);
    const ending = { status: 'cancelled', error: 'The job was cancelled', httpStatus: 409 } as const;
    if (!(await actions.end(job.id, ending))) throw invalidParam('That job has ended already');
    return { id: job.id, status: ending.status };
  },
});

/** The framework's own commands. */
export const RECORD_FAMILIES: readonly Family[] = [
  family({ name: 'jobs', help: 'follow and cancel long work', operations: [listJobs, showJob, cancelJob] }),
  family({ name: 'audit', help: 'the record of what admins have done', operations: [listActions] }),
];
