import { generateConfigFile, WORKER_NAMES } from '@ganglion/platform';
import { Argument, Command } from 'commander';
import manifest from '../../../package.json' with { type: 'json' };
import { checkConfig } from './commands/check-config.ts';
import { start } from './commands/start.ts';
import { become } from './commands/worker.ts';
import { addMaintenance } from './maintenance/commands.ts';
import { runProgram } from './program.ts';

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
  .action((app: string) => become(app, configFile()));

program
  .command('admin')
  .description('administer the server')
  .helpOption(false)
  .allowUnknownOption()
  .argument('[command...]')
  .action((words: string[]) => become('admin', configFile(), words));

// They are in a bundle of their own, so that a supervisor does not hold their libraries in memory.
const handOver = (): void => become('maintenance', undefined, process.argv.slice(2));
addMaintenance(program, {
  migrate: handOver,
  backup: handOver,
  restore: handOver,
  doctor: handOver,
  importSynapse: handOver,
});

const config = program.command('config').description('check or generate a config file');
config
  .command('check')
  .description('validate the file and the environment, and list what differs from the defaults')
  .action(() => checkConfig(configFile()));
config
  .command('generate')
  .description('print a config file with every setting commented out')
  .action(() => void process.stdout.write(generateConfigFile()));

await runProgram(program);
