import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import {
  addCommands,
  Admin,
  FAMILIES,
  JobRunner,
  jsonLinesOf,
  linesOf,
  OperationsModule,
  printable,
  progressLine,
  type Action,
  type Invocation,
} from '@ganglion/admin';
import { migrations, requireResource } from '@ganglion/maintenance';
import { errorCode, withModules, type Settings } from '@ganglion/platform';
import type { INestApplicationContext } from '@nestjs/common';
import { Command } from 'commander';
import { loadServerConfig } from '../commands/server-config.ts';
import { printSetupToken } from '../commands/setup-token.ts';
import { runProgram } from '../program.ts';
import { withServersStores } from './stores.ts';

const ACTOR = { via: 'cli' } as const;
const PATIENCE_MS = 3000;

const program = new Command('ganglion admin')
  .description('administer the server')
  .option('-c, --config <file>', 'the TOML config file (default: $GANGLION_CONFIG, or none)')
  .option('--json', 'print one JSON object a line')
  .option('--here', 'run a job in this process, for want of a background worker')
  .configureHelp({ showGlobalOptions: true });

const options = (): { config?: string; json?: boolean; here?: boolean } => program.opts();

/** Progress goes to stderr, so that stdout holds only the result. Ending this process does not end the job. */
async function runJob(
  app: INestApplicationContext,
  { operation, input }: Invocation,
  isHere: boolean,
): Promise<object> {
  const [admin, runner] = [app.get(Admin), app.get(JobRunner)];
  const id = await (isHere ? runner.begin(operation, input, ACTOR) : admin.submit(operation, input, ACTOR));
  const hint = setTimeout(() => console.error(`The job ${id} waits for a background worker.`), PATIENCE_MS);
  const onNews = ({ status, progress }: Action): void => {
    if (status === 'waiting') return;
    clearTimeout(hint);
    if (options().json) console.error(JSON.stringify({ id, progress }));
    else console.error(Object.keys(progress).length === 0 ? `Job ${id}` : progressLine(progress));
  };
  // It is begun again, as `background` would do, if its storage or the database was away.
  if (isHere) runner.start([operation], id);
  return admin.follow(id, onNews).finally(() => clearTimeout(hint));
}

async function print(lines: AsyncIterable<string>): Promise<void> {
  process.stdout.on('error', () => undefined);
  try {
    for await (const line of lines) if (!process.stdout.write(`${line}\n`)) await once(process.stdout, 'drain');
  } catch (error) {
    // A reader such as `head` may leave early.
    if (errorCode(error) !== 'EPIPE') throw error;
  }
}

/** Of the `media` commands, only the jobs touch files. A job runs in `background` unless it is to run here. */
function usesStorageHere({ operation: { name, kind } }: Invocation, isHere: boolean): boolean {
  return kind === 'job' ? isHere && /^(media|storage) /.test(name) : name.startsWith('storage ');
}

async function invoke(invocation: Invocation): Promise<void> {
  const { operation, input } = invocation;
  const { config, json, here = false } = options();
  const { settings: loaded, worker } = loadServerConfig(config);
  if (usesStorageHere(invocation, here)) requireResource('storage', worker);
  await withServersStores(loaded, (given, isStopped) => {
    const settings: Settings = { ...given, log: 'error' };
    return withModules({ name: 'admin', modules: [OperationsModule], migrations }, settings, async (app) => {
      const result = await (operation.kind === 'job'
        ? runJob(app, invocation, here || isStopped)
        : app.get(Admin).run(operation, input, ACTOR));
      await print(json ? jsonLinesOf(result) : linesOf(result, operation.columns));
    });
  });
}

program
  .command('setup-token')
  .description('print a one-time registration token for the first admin, while there is no account')
  .action(() => printSetupToken(options().config));
addCommands(program, FAMILIES, {
  lines: () => (process.stdin.isTTY ? Promise.resolve('') : text(process.stdin)),
  invoke,
});

process.title = 'ganglion admin';
await runProgram(program, printable);
