import { Command, InvalidArgumentError, Option } from 'commander';
import { startOwnServer } from './own-server.ts';
import { roomListTimes } from './room-list.ts';
import { User } from './user.ts';
import { sendsPerSecond, sendToSyncTimes, type Timing } from './workloads.ts';

function positive(text: string): number {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError('Expected a whole number above zero.');
  return Number(text);
}

const options = new Command('npm run bench --')
  .description('Measures a Matrix homeserver over HTTP, and checks every delivery.')
  .option('--url <url>', 'a server with rate limits off, on which it leaves accounts and rooms (default: start one)')
  .option('--registration-token <token>', 'if registration there needs one')
  .addOption(new Option('--workload <name>', 'what to measure').choices(['chat', 'sliding-sync']).default('chat'))
  .option('--rooms <count>', 'for sliding sync, the rooms of the user who has many', positive, 2000)
  .option('--senders <count>', 'concurrent senders', positive, 32)
  .option('--seconds <count>', 'the measured time of each workload, after half as long to warm up', positive, 10)
  .parse()
  .opts<{
    url?: string;
    registrationToken?: string;
    workload: string;
    rooms: number;
    senders: number;
    seconds: number;
  }>();

function report(workload: string, result: string): void {
  console.log(`${workload.padEnd(36)}${result}`);
}

function spread(sorted: readonly number[]): string {
  const at = (quantile: number): string => (sorted[Math.floor(quantile * (sorted.length - 1))] ?? NaN).toFixed(1);
  return `median ${at(0.5)} ms, p99 ${at(0.99)} ms`;
}

async function chat(newUser: () => Promise<User>, timing: Timing): Promise<void> {
  const senders: User[] = [];
  while (senders.length < options.senders) senders.push(await newUser());
  for (const rooms of new Set([senders.length, 1])) {
    const rate = await sendsPerSecond(senders, await newUser(), rooms, timing);
    report(
      `Sends, ${senders.length} senders in ${rooms === 1 ? 'one room' : `${rooms} rooms`}`,
      `${Math.round(rate)}/s`,
    );
  }

  const times = await sendToSyncTimes(await newUser(), await newUser(), timing);
  report('Send to sync, one listener', `${spread(times)}, of ${times.length} messages`);
  console.log('Every message was delivered once, and in order.');
}

async function roomList(newUser: () => Promise<User>, timing: Timing): Promise<void> {
  for (const { rooms, first, times } of await roomListTimes(newUser, options.rooms, timing)) {
    report(`First 20 of ${rooms} rooms`, `${spread(times)}, of ${times.length}; the very first ${first.toFixed(1)} ms`);
  }
  console.log('Every list held the 20 most recently active rooms.');
}

async function main(): Promise<void> {
  await using cleanup = new AsyncDisposableStack();
  const url = options.url ?? cleanup.use(await startOwnServer()).url;
  const timing = { seconds: options.seconds, warmUpSeconds: options.seconds / 2 };
  const newUser = (): Promise<User> =>
    cleanup.adopt(new User(url), (user) => user.close()).register(options.registrationToken);

  await (options.workload === 'chat' ? chat : roomList)(newUser, timing);
}

try {
  await main();
} catch (error) {
  console.error(`bench: ${error instanceof Error ? error.message : String(error)}`);
  process.exitCode = 1;
}
