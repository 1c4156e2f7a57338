import { EmbeddedError } from '@ganglion/embedded';
import { generateConfigFile, StartupError, WORKER_NAMES } from '@ganglion/platform';
import { Argument, Command } from 'commander';
import manifest from '../../../package.json' with { type: 'json' };
import { checkConfig } from './commands/check-config.ts';
import { migrate } from './commands/migrate.ts';
import { printSetupToken } from './commands/setup-token.ts';
import { start } from './commands/start.ts';
import { becomeWorker } from './commands/worker.ts';

const program = new Command('ganglion')
  .description(manifest.description)
  .version(manifest.version)
  .option('-c, --config <file>', 'the TOML config file (default: $GANGLION_CONFIG, or none)')
  .configureHelp({ showGlobalOptions: true });

const configFile = (): string | undefined => program.opts<{ config?: string }>().config;

program
  .command('start')
  .description('run the whole server: every worker, and PostgreSQL and Redis unless their URLs are set')
  .option('--single-process', 'run the workers in one process, to save memory')
  .action(({ singleProcess = false }: { singleProcess?: boolean }) => start(configFile(), singleProcess));

program
  .command('worker')
  .description('run one worker, on the PostgreSQL and Redis at database_url and redis_url')
  .addArgument(new Argument('<app>', 'the worker').choices(WORKER_NAMES))
  .action((app: string) => becomeWorker(app, configFile()));

program
  .command('migrate')
  .description('bring the database up to date, and exit')
  .action(() => migrate(configFile()));

program
  .command('admin')
  .description('administer the server')
  .command('setup-token')
  .description('print a one-time registration token for the first admin, while there is no account')
  .action(() => printSetupToken(configFile()));

const config = program.command('config').description('check or generate a config file');
config
  .command('check')
  .description('validate the file and the environment, and list what differs from the defaults')
  .action(() => checkConfig(configFile()));
config
  .command('generate')
  .description('print a config file with every setting commented out')
  .action(() => void process.stdout.write(generateConfigFile()));

/** A failed system call, such as on a `data_dir` that is read-only, is no more a bug than a wrong setting is. */
function isForOperator(error: unknown): error is Error {
  return (
    error instanceof StartupError || error instanceof EmbeddedError || (error instanceof Error && 'syscall' in error)
  );
}

try {
  await program.parseAsync();
} catch (error) {
  if (!isForOperator(error)) throw error;
  console.error(`ganglion: ${error.message}`);
  process.exitCode = 1;
}
