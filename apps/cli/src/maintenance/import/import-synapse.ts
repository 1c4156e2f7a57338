import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { setFlagsFromString } from 'node:v8';
import {
  finalPass,
  inventoryOf,
  migrations,
  noticesOf,
  openSources,
  preCopy,
  readSynapseConfig,
  requireStopped,
  targetNotices,
  type CheckContext,
  type Notice,
  type PassOptions,
} from '@ganglion/maintenance';
import { despiteOutage, StartupError, withDatabase } from '@ganglion/platform';
import { withOwnDatabase } from '../../commands/own-database.ts';
import { ProgressBar } from './progress-bar.ts';
import { inBytes } from './quantities.ts';
import { importSettings, type ImportSettings } from './settings.ts';
import { inventoryLines, noticeLine, outcomeLines, printable, problemLine } from './summary.ts';

export interface ImportFlags {
  readonly check?: boolean;
  readonly preCopy?: boolean;
  readonly masConfig?: readonly string[];
  readonly writeConfig?: string;
  readonly printValues?: boolean;
  readonly assumeStopped?: boolean;
  readonly allowDifferences?: boolean;
  /** In seconds. */
  readonly wait?: number;
}

const print = (lines: readonly string[]): void => {
  for (const line of lines) console.log(line);
};

/** An embedded database is started for this only by `--check`, and only if it exists. A pass refuses one by itself. */
function noticesOfTarget(context: CheckContext, { check: isCheck }: ImportFlags): Promise<Notice[]> {
  const { database_url: url, data_dir: dataDir } = context.settings;
  if (url === undefined && !(isCheck && existsSync(join(dataDir, 'postgres')))) return Promise.resolve([]);
  return withOwnDatabase(context.settings, (settings) => targetNotices({ ...context, settings }));
}

async function check(context: CheckContext, notices: readonly Notice[]): Promise<void> {
  print(['', ...inventoryLines(await inventoryOf(context))]);
  const isBlocked = notices.some(({ level }) => level === 'error' || level === 'final');
  console.log(isBlocked ? 'The import is blocked. See above.' : 'Nothing blocks the import.');
  if (isBlocked) process.exitCode = 1;
}

function runPass<Result>(
  context: CheckContext,
  pass: (context: CheckContext, options: PassOptions) => Promise<Result>,
): Promise<Result> {
  return withOwnDatabase(context.settings, async (settings) => {
    using progress = new ProgressBar();
    return await pass(
      { ...context, settings },
      { migrations, progress, onProblem: (each) => progress.say(problemLine(each)) },
    );
  });
}

async function finish(context: CheckContext, own: ImportSettings, flags: ImportFlags): Promise<void> {
  const requireUnchanged = await requireStopped(context.config, context, flags.assumeStopped ?? false);
  const allowsDifferences = flags.allowDifferences ?? false;
  const outcome = await runPass(context, (withTarget, options) =>
    finalPass(withTarget, { ...options, allowsDifferences, requireUnchanged }),
  );
  print(outcomeLines(outcome));
  if (!outcome.isFinished) {
    throw new StartupError(
      'The verification found differences, so the import is not finished, and Synapse can be started again. To accept them, add --allow-differences.',
    );
  }
  if (outcome.differences.length === 0)
    console.log("Verified: the counts, and every room's state and extremities, match.");
  console.log(`Imported ${context.config.serverName}. The database has ${inBytes(outcome.databaseBytes)}.`);
  console.log(own.write());
}

export async function importSynapse(
  configFile: string | undefined,
  paths: string[],
  flags: ImportFlags,
): Promise<void> {
  process.title = 'ganglion import';
  // On a large machine, V8 would let the heap grow to four times what is in use.
  setFlagsFromString('--heap-growing-percent=50');
  const config = readSynapseConfig(paths, process.env, flags.masConfig);
  const own = importSettings(configFile, config, flags);
  const { settings } = own;
  if (flags.wait !== undefined && settings.database_url !== undefined) {
    await despiteOutage(() => withDatabase(settings, () => Promise.resolve()), console.error, flags.wait * 1000);
  }
  await using sources = await openSources(config);
  const context = { ...sources, config, settings };
  const notices = [...(await noticesOfTarget(context, flags)), ...(await noticesOf(context))];
  print([...own.lines.map(printable), ...notices.map(noticeLine)]);
  if (flags.check) {
    if (flags.printValues) console.log(own.write());
    await check(context, notices);
  } else if (notices.some(({ level }) => level === 'error' || (level === 'final' && !flags.preCopy))) {
    throw new StartupError('The import is blocked, and has changed nothing. See above.');
  } else if (flags.preCopy) {
    await runPass(context, preCopy);
    console.log(own.write());
    console.log('History and media are copied. Repeat this to catch up, or stop Synapse and run the final pass.');
  } else {
    await finish(context, own, flags);
  }
}
