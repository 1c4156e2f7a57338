import { streamIdAt } from '@ganglion/encryption';
import { checkServer, withDatabase, type Migration } from '@ganglion/platform';
import { positionOfSynapseEvent } from '@ganglion/rooms';
import type { CheckContext, FinalContext, ImportContext, Progress } from './part.ts';
import { partsFor } from './parts.ts';
import { Problems, type Problem } from './problems.ts';
import { numberOf, type Source } from './source/source.ts';
import { claimTarget } from './target/claim.ts';
import { finishTarget } from './target/finish.ts';
import { Target } from './target/target.ts';
import { verifyImport, type Verification } from './verify.ts';

export interface PassOptions {
  readonly migrations: readonly Migration[];
  readonly progress: Progress;
  readonly onProblem: (problem: Problem) => void;
}

export interface FinalOptions extends PassOptions {
  /** Finishes the import whatever the verification finds. */
  readonly allowsDifferences: boolean;
  /** Throws if Synapse has run meanwhile. */
  readonly requireUnchanged: () => Promise<void>;
}

export interface ImportOutcome extends Verification {
  readonly isFinished: boolean;
  /** Those of all passes, up to a limit. */
  readonly problems: readonly Problem[];
  readonly problemCount: number;
  readonly databaseBytes: number;
}

const MAX_LISTED_PROBLEMS = 100;

async function copyBulk(target: Target, base: CheckContext, options: PassOptions): Promise<ImportContext> {
  await claimTarget(target, base.settings, base.config, options.migrations);
  await target.rows(Problems.TABLE);
  const problems = new Problems(target, options.onProblem);
  const context = { ...base, target, problems, progress: options.progress };
  for (const part of partsFor(context)) await part.copyBulk?.(context);
  return context;
}

async function openTarget({ settings }: CheckContext): Promise<Target> {
  await withDatabase(settings, checkServer);
  return Target.open(settings);
}

async function headFor(source: Source): Promise<number> {
  const lastEvent = await numberOf(source, 'select max(stream_ordering) from events');
  const lastMessage = await numberOf(source, 'select max(stream_id) from device_inbox');
  // Other servers have had these stream IDs, and Ganglion's, which follow from positions, must be above them.
  const lastDeviceList = await numberOf(source, 'select max(stream_id) from device_lists_stream');
  const aboveDeviceLists = Math.ceil(lastDeviceList / streamIdAt(1)) + 1;
  return Math.max(positionOfSynapseEvent(Math.max(lastEvent, 0) + 1), lastMessage + 1, aboveDeviceLists);
}

/** Copies history and media, while Synapse may be running. */
export async function preCopy(context: CheckContext, options: PassOptions): Promise<void> {
  await using target = await openTarget(context);
  await copyBulk(target, context, options);
}

async function copyRest(context: FinalContext, options: FinalOptions): Promise<ImportOutcome> {
  const { target, problems, progress } = context;
  await target.rows('savepoint final_pass');
  for (const part of partsFor(context)) {
    if (part.copyFinal) progress.begin(`Copying ${part.name}`, undefined, 'rows');
    await part.copyFinal?.(context);
  }
  const verification = await verifyImport(context);
  await options.requireUnchanged();
  const isFinished = verification.differences.length === 0 || options.allowsDifferences;
  const reported = {
    problems: await problems.first(MAX_LISTED_PROBLEMS),
    problemCount: (await problems.countsByKind()).values().reduce((sum, count) => sum + count, 0),
  };
  if (isFinished) {
    progress.begin('Finishing');
    const workTables = ['import_problems', ...partsFor(context).flatMap((part) => part.workTables ?? [])];
    await target.rows(`drop table if exists ${workTables.join(', ')}`);
    await finishTarget(target, context.head);
  } else {
    await target.rows('rollback to final_pass');
  }
  const databaseBytes = await target.number('select pg_database_size(current_database())');
  return { ...verification, ...reported, isFinished, databaseBytes };
}

/** Copies what a pre-copy has not. The rest, the verification and the mark that it is finished are one transaction. */
export async function finalPass(base: CheckContext, options: FinalOptions): Promise<ImportOutcome> {
  await using target = await openTarget(base);
  const context = { ...(await copyBulk(target, base, options)), head: await headFor(base.source) };
  return await target.transaction(() => copyRest(context, options));
}
