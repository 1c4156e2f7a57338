import { generateConfigFile, WORKER_NAMES } from '@ganglion/platform';
import { Argument, Command, InvalidArgumentError } from 'commander';
import manifest from '../../../package.json' with { type: 'json' };
import { backup, type BackupFlags } from './commands/backup.ts';
import { checkConfig } from './commands/check-config.ts';
import { doctor } from './commands/doctor.ts';
import { migrate } from './commands/migrate.ts';
import { restore, type RestoreFlags } from './commands/restore.ts';
import { start } from './commands/start.ts';
import { become } from './commands/worker.ts';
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
  .command('migrate')
  .description('bring the database up to date, and exit')
  .action(() => migrate(configFile()));

program
  .command('admin')
  .description('administer the server')
  .helpOption(false)
  .allowUnknownOption()
  .argument('[command...]')
  .action((words: string[]) => become('admin', configFile(), words));

function count(text: string): number {
  if (!/^[1-9]\d{0,8}$/.test(text)) throw new InvalidArgumentError('Expected a whole number from 1 up.');
  return Number(text);
}

program
  .command('backup')
  .description('write the database, the signing key and the uploads to one archive, while the server runs')
  .argument('<file>', 'a new file, a folder for one with the time in its name, or - for standard output')
  .option('--no-media', 'leave the uploads out')
  .option('--keep <count>', 'in a folder, remove all but this many of the newest backups', count)
  .action((file: string, flags: BackupFlags) => backup(configFile(), file, flags));

program
  .command('restore')
  .description('fill an empty database, and the media storage, from a backup')
  .argument('<file>', 'the archive, or - for standard input')
  .option('--check', 'only find out whether the archive is whole')
  .option('--keep-one-time-keys', 'for a move, when the server has not run since the backup')
  .action((file: string, flags: RestoreFlags) => restore(configFile(), file, flags));

program
  .command('doctor')
  .description('check the stores, the certificates, the well-known documents and federation, and say what to fix')
  .option('--json', 'print the findings as JSON')
  .action(({ json = false }: { json?: boolean }) => doctor(configFile(), json));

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
