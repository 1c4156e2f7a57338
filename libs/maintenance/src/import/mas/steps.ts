import type { MasConfig } from '../config/mas-config.ts';
import type { Step } from '../accounts/steps.ts';
import type { CheckContext, FinalContext } from '../part.ts';

/** For the parts that run only if there is one. */
export function masConfigOf({ config }: CheckContext): MasConfig {
  if (config.mas === undefined) throw new Error("MAS's config was not read");
  return config.mas;
}

/** The same context, with MAS's database as its source. */
export function inMas<Context extends CheckContext>(context: Context): Context {
  if (context.masSource === undefined) throw new Error("MAS's database is not open");
  return { ...context, source: context.masSource };
}

export function fromMas(step: Step): Step {
  return {
    count: {
      ...step.count,
      source: (context) => step.count.source(inMas(context)),
    },
    copy: (context) => step.copy(inMas(context)),
  };
}

/** For a query of `users` whose values are `serverSuffix`. */
export const USER_ID = `'@' || username || $1`;

/**
 * Drops the rows of the accounts that are deactivated here although MAS has them as active, and reports them.
 * Synapse's admin API deactivates without telling MAS.
 */
export function ofActiveAccounts<Row extends { user_id: string }>(kind: string, subject: (row: Row) => string) {
  return async function* (pages: AsyncIterable<Row[]>, { target, problems }: FinalContext): AsyncIterable<Row[]> {
    for await (const page of pages) {
      const found = await target.rows<{ user_id: string }>(
        'select user_id from accounts where user_id = any($1) and deactivated',
        [page.map((row) => row.user_id)],
      );
      const gone = new Set(found.map((row) => row.user_id));
      for (const row of page.filter((each) => gone.has(each.user_id)))
        await problems.add({ kind, subject: subject(row), reason: 'Synapse has deactivated the account.' });
      yield page.filter((row) => !gone.has(row.user_id));
    }
  };
}
