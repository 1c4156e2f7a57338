import { InvalidArgumentError, Option, type Command } from 'commander';
import type { BackupFlags } from './backup.ts';
import type { ImportFlags } from './import/import-synapse.ts';
import type { RestoreFlags } from './restore.ts';

export interface Maintenance {
  migrate(configFile: string | undefined): Promise<void> | void;
  backup(configFile: string | undefined, file: string, flags: BackupFlags): Promise<void> | void;
  restore(configFile: string | undefined, file: string, flags: RestoreFlags): Promise<void> | void;
  doctor(configFile: string | undefined, json: boolean): Promise<void> | void;
  importSynapse(configFile: string | undefined, paths: string[], flags: ImportFlags): Promise<void> | void;
}

const collected = (value: string, earlier: readonly string[] = []): string[] => [...earlier, value];

function count(text: string): number {
  if (!/^[1-9]\d{0,8}$/.test(text)) throw new InvalidArgumentError('Expected a whole number from 1 up.');
  return Number(text);
}

export function addMaintenance(program: Command, run: Maintenance): void {
  const configFile = (): string | undefined => program.opts<{ config?: string }>().config;

  program
    .command('migrate')
    .description('bring the database up to date, and exit')
    .action(() => run.migrate(configFile()));

  program
    .command('backup')
    .description('write the database, the signing key and the uploads to one archive, while the server runs')
    .argument('<file>', 'a new file, a folder for one with the time in its name, or - for standard output')
    .option('--no-media', 'leave the uploads out')
    .option('--keep <count>', 'in a folder, remove all but this many of the newest backups', count)
    .action((file: string, flags: BackupFlags) => run.backup(configFile(), file, flags));

  program
    .command('restore')
    .description('fill an empty database, and the media storage, from a backup')
    .argument('<file>', 'the archive, or - for standard input')
    .option('--check', 'only find out whether the archive is whole')
    .option('--keep-one-time-keys', 'for a move, when the server has not run since the backup')
    .option('--wait <seconds>', 'wait this long for a database that is still starting', count)
    .action((file: string, flags: RestoreFlags) => run.restore(configFile(), file, flags));

  program
    .command('import')
    .description('move in from another homeserver')
    .command('synapse')
    .description(
      "fill an empty database, and the media storage, from Synapse's; without options, this is the final pass",
    )
    .argument('<homeserver.yaml...>', "Synapse's config files or folders, as Synapse is given them")
    .addOption(
      new Option('--check', 'only name what would block or be left behind, and estimate time and disk').conflicts(
        'preCopy',
      ),
    )
    .option('--pre-copy', 'copy history and media while Synapse runs, to shorten the final pass')
    .option('--mas-config <file>', 'a config file of Matrix Authentication Service; repeat it for several', collected)
    .option('--write-config <file>', 'where the matching settings go (default: from-synapse.toml in data_dir)')
    .addOption(
      new Option('--print-values', "print them as the Helm chart's values instead, without the secrets").conflicts(
        'writeConfig',
      ),
    )
    .option('--assume-stopped', "go on although Synapse's database has open connections, as behind a pooler")
    .option('--allow-differences', 'finish the import although the verification finds differences')
    .option('--wait <seconds>', 'wait this long for a database that is still starting', count)
    .action((paths: string[], flags: ImportFlags) => run.importSynapse(configFile(), paths, flags));

  program
    .command('doctor')
    .description('check the stores, the certificates, the well-known documents and federation, and say what to fix')
    .option('--json', 'print the findings as JSON')
    .action(({ json = false }: { json?: boolean }) => run.doctor(configFile(), json));
}
