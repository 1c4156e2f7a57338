import { Command, InvalidArgumentError, Option } from 'commander';
import { chatWorkloads, quantile, type Bench, type Workload } from './chat.ts';
import { cold, COLD_ROWS } from './cold/cold.ts';
import { community } from './community/community.ts';
import { countStatements, deliveryCosts, scalingOut, sendCosts } from './costs.ts';
import { footprint } from './footprint.ts';
import { GROWTH } from './growth.ts';
import { indexBuild } from './index-build.ts';
import { OwnServer, type OwnOptions } from './own-server.ts';
import { roomListTimes } from './room-list.ts';
import { startSynapse } from './synapse.ts';
import { chartOf, shown, tableOf, type Row } from './table.ts';
import { at, User, type Target } from './user.ts';

function positive(text: string): number {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError('Expected a whole number above zero.');
  return Number(text);
}

/** These look into the server's processes and database, so they start their own, and need Linux. */
const INSIDE: ReadonlyMap<string, () => Promise<void>> = new Map([
  ['costs', allCosts],
  ['scaling-out', () => inside((server, bench) => scalingOut(server, bench, options.senders), {}, countStatements)],
  ...Object.entries(GROWTH).map(([name, task]) => [`many-${name}`, () => inside(task)] as const),
  ['index-build', () => inside((server, bench) => indexBuild(server, bench, options))],
  ['footprint', footprint],
  ['herd', async () => (await import('./herd.ts')).herd()],
  ['cold', () => cold(options)],
]);

const command = new Command('npm run bench --')
  .description('Measures a Matrix homeserver over HTTP, and checks every delivery.')
  .option('--url <url>', 'a server with rate limits off, on which it leaves accounts and rooms (default: start one)')
  .addOption(new Option('--synapse', 'also measure Synapse from PyPI, as one process and as workers').conflicts('url'))
  .option('--registration-token <token>', 'if registration there needs one')
  .addOption(
    new Option('--workload <name>', 'what to measure')
      .choices(['chat', 'community', 'sliding-sync', ...INSIDE.keys()])
      .default('chat'),
  )
  .option('--rooms <count>', 'for sliding sync, the rooms of the user who has many', positive, 2000)
  .option('--devices <count>', 'for community, measure this one size', positive)
  .option('--keep <folder>', 'for community with --devices, keep what is seeded there, and reuse it')
  .addOption(new Option('--row <names...>', 'for cold, measure only these rows').choices(Object.keys(COLD_ROWS)))
  .option('--size <count>', 'for cold, measure this one size', positive)
  .option('--events <count>', 'for index-build, the events that are stored first', positive, 1_000_000)
  .option('--senders <count>', 'concurrent senders', positive, 32)
  .option('--seconds <count>', 'the measured time of each workload, after a warm-up', positive, 10)
  .parse();

const options = command.opts<{
  url?: string;
  synapse?: boolean;
  registrationToken?: string;
  workload: string;
  devices?: number;
  keep?: string;
  row?: string[];
  size?: number;
  rooms: number;
  events: number;
  senders: number;
  seconds: number;
}>();

async function withUsers<T>(target: Target, task: (bench: Bench) => Promise<T>): Promise<T> {
  await using users = new AsyncDisposableStack();
  return await task({
    // On two cores, V8 goes on compiling a fresh server's hot code well past its first five seconds.
    timing: { seconds: options.seconds, warmUpSeconds: 2 * options.seconds },
    newUser: () => users.adopt(new User(target), (user) => user.hangUp()).register(options.registrationToken),
  });
}

async function chat(url: string, dataDir: string | undefined): Promise<void> {
  const rows = chatWorkloads(options.senders).map((workload) => ({ workload, figures: new Map<string, number>() }));
  async function measure(
    server: string,
    target: Target,
    { workload, figures }: Row & { workload: Workload },
  ): Promise<void> {
    const figure = await withUsers(target, workload.measure);
    figures.set(server, figure);
    console.error(`${server}: ${workload.name}: ${shown(figure, workload.unit)}`);
  }

  for (const row of rows) {
    const { clientApis } = row.workload;
    await using other =
      dataDir !== undefined && clientApis !== undefined ? await OwnServer.start({ clientApis }) : undefined;
    await measure(options.url ?? 'Ganglion', at(other?.url ?? url), row);
  }
  for (const hasWorkers of options.synapse ? [false, true] : []) {
    await using synapse = await startSynapse(dataDir ?? '', hasWorkers);
    for (const row of rows) await measure(hasWorkers ? 'Synapse, workers' : 'Synapse, one process', synapse, row);
  }
  console.log(`\n${tableOf(rows)}\n`);
  if (options.synapse) console.log(`${chartOf(rows)}\n`);
  console.log('Every message was delivered once, and in order.');
}

async function roomList({ newUser, timing }: Bench): Promise<void> {
  for (const { rooms, first, times } of await roomListTimes(newUser, options.rooms, timing)) {
    const [median, p99, veryFirst] = [quantile(times, 0.5), quantile(times, 0.99), first].map((ms) => shown(ms, ' ms'));
    console.log(
      `First 20 of ${rooms} rooms: median ${median ?? ''}, p99 ${p99 ?? ''}, the very first ${veryFirst ?? ''}`,
    );
  }
  console.log('Every list held the 20 most recently active rooms.');
}

async function inside(
  task: (server: OwnServer, bench: Bench) => Promise<void>,
  setUp: OwnOptions = {},
  prepare?: (server: OwnServer) => Promise<void>,
): Promise<void> {
  await using server = await OwnServer.start(setUp);
  await prepare?.(server);
  await withUsers(at(server.url), (bench) => task(server, bench));
}

async function allCosts(): Promise<void> {
  for (const clientApis of new Set(chatWorkloads(options.senders).map((workload) => workload.clientApis)))
    await inside((server, bench) => sendCosts(server, bench, options.senders), { clientApis });
  await inside(deliveryCosts);
}

async function main(): Promise<void> {
  if (options.workload === 'community') {
    const seconds = command.getOptionValueSource('seconds') === 'default' ? undefined : options.seconds;
    return community({ ...options, seconds });
  }
  if (options.synapse && options.workload !== 'chat')
    throw new Error('--synapse goes only with the workloads chat and community');
  const ownWorkload = INSIDE.get(options.workload);
  if (ownWorkload && options.url !== undefined)
    throw new Error(`${options.workload} starts its own server, and takes no --url`);
  if (ownWorkload) return ownWorkload();
  await using own = options.url === undefined ? await OwnServer.start() : undefined;
  const url = options.url ?? own?.url ?? '';
  await (options.workload === 'chat' ? chat(url, own?.dataDir) : withUsers(at(url), roomList));
}

try {
  await main();
} catch (error) {
  console.error(`bench: ${error instanceof Error ? error.message : String(error)}`);
  process.exitCode = 1;
}
