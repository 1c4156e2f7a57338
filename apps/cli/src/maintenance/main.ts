import { Command } from 'commander';
import { runProgram } from '../program.ts';
import { backup } from './backup.ts';
import { addMaintenance } from './commands.ts';
import { doctor } from './doctor.ts';
import { importSynapse } from './import/import-synapse.ts';
import { migrate } from './migrate.ts';
import { restore } from './restore.ts';

const program = new Command('ganglion').option('-c, --config <file>');
addMaintenance(program, { migrate, backup, restore, doctor, importSynapse });
await runProgram(program);
