import { monitorEventLoopDelay } from 'node:perf_hooks';
import { setTimeout } from 'node:timers/promises';
import { Rejection } from '../api.ts';
import type { OwnServer } from '../own-server.ts';
import { cpuMeter, memoryOf, sleepUntil, type Usage } from '../usage.ts';
import type { Target } from '../user.ts';
import { Clients } from './clients.ts';
import { checkDeliveries, TO_DEVICE, type Sent } from './deliveries.ts';
import type { Device } from './device.ts';
import { TYPING_MS } from './model.ts';
import type { Population } from './population.ts';
import { scheduleFor, WARM_UP_MS, type Schedule } from './schedule.ts';

/** How long sends and then deliveries are waited for, after the measured time. */
const PATIENCE_MS = 15_000;
/** A new replica counts as new for so long after it is ready. */
const NEW_FOR_MS = 10_000;
const LAG_RESOLUTION_MS = 10;

export interface Deployment {
  readonly name: string;
  readonly target: Target;
  readonly own?: OwnServer;
  /** Replaces a sync replica, or says why none is replaced. */
  readonly replace: (() => Promise<void>) | string;
}

interface Resources {
  readonly cpuMs: Usage;
  readonly memoryMib: Usage;
  readonly databaseBytes: number;
  readonly databaseGrowth: number;
}

/** What was seen in the measured time. */
interface Watched {
  readonly counts: ReturnType<typeof countsOf>;
  readonly lagMs: { p99: number; max: number };
  readonly replacement: { began: number; ready: number } | undefined;
  readonly resources: Resources | undefined;
}

export interface Step extends Watched {
  readonly seconds: number;
  readonly connectSeconds: number;
  /** Events, edits and redactions included. */
  readonly messages: number;
  /** Of each delivery, sorted. */
  readonly times: number[];
  readonly timesAroundReplacement: number[];
  readonly toDeviceTimes: number[];
  /** Requests that were given up, and messages that were still being sent when patience ran out. */
  readonly unanswered: number;
  /** What the server did wrong, however slow it may be. */
  readonly faults: string[];
}

const countsOf = ({ counts, api }: Clients) => ({
  ...counts,
  refusals: api.refusals,
  brokenConnections: api.brokenConnections,
});

const lacksSome = ({ expected, arrivals }: Device): boolean => checkDeliveries(expected, arrivals).missing.length > 0;

async function watch({ own, replace }: Deployment, clients: Clients, start: number, end: number): Promise<Watched> {
  const size = async (): Promise<number> => (await own?.sql('select pg_database_size(current_database())')) ?? NaN;
  await sleepUntil(start);
  const [before, bytesBefore, lap] = [countsOf(clients), size(), own && cpuMeter(own.pid)];
  const lag = monitorEventLoopDelay({ resolution: LAG_RESOLUTION_MS });
  lag.enable();

  await sleepUntil(start + (end - start) / 3);
  // The replica that ends takes its CPU time with it.
  const [cpuMs, began] = [lap?.(), performance.now()];
  const replaced =
    typeof replace === 'string' ? undefined : replace().then(() => ({ began, ready: performance.now() }));
  const ended = sleepUntil(end).then(() => {
    lag.disable();
    for (const [kind, ms] of lap?.() ?? []) cpuMs?.set(kind, (cpuMs.get(kind) ?? 0) + ms);
    return countsOf(clients);
  });
  const [replacement, counts] = await Promise.all([replaced, ended]);
  for (const name of Object.keys(counts) as (keyof typeof counts)[]) counts[name] -= before[name];

  // Reading every process's memory blocks for long enough to delay the last deliveries.
  await setTimeout(1000);
  const databaseBytes = await size();
  const databaseGrowth = databaseBytes - (await bytesBefore);
  const memoryMib = own && memoryOf(own.pid).set('benchmark', process.memoryUsage.rss() / 2 ** 20);
  const lagOf = (ns: number): number => Math.max(ns / 1e6 - LAG_RESOLUTION_MS, 0);
  return {
    counts,
    lagMs: { p99: lagOf(lag.percentile(99)), max: lagOf(lag.max) },
    replacement,
    resources: cpuMs && memoryMib && { cpuMs, memoryMib, databaseBytes, databaseGrowth },
  };
}

/** Begins each action at its time, whatever has become of those before it. Gives the messages that are under way. */
function play(population: Population, clients: Clients, schedule: Schedule, origin: number): Set<Promise<void>> {
  for (const { at, device, room } of schedule.looks)
    void sleepUntil(origin + at).then(() => (population.device(device).openRoomId = room && population.idOf(room)));
  const underWay = new Set<Promise<void>>();
  for (const message of schedule.messages) {
    const writing = sleepUntil(origin + message.at - TYPING_MS).then(() => clients.write(message, origin + message.at));
    underWay.add(writing);
    clients.inBackground(writing.finally(() => underWay.delete(writing)));
  }
  return underWay;
}

async function waitFor(condition: () => boolean): Promise<void> {
  for (const deadline = performance.now() + PATIENCE_MS; !condition() && performance.now() < deadline;)
    await setTimeout(500);
}

function checkAll(devices: readonly Device[], isAllAnswered: boolean): { times: [Sent, number][]; faults: string[] } {
  const results = devices.map(({ expected, arrivals, session }) => ({
    session,
    ...checkDeliveries(expected, arrivals),
  }));
  const kinds = [
    ['missing', 'lost'],
    ['doubled', 'doubled'],
    ['outOfOrder', 'out of order'],
    // A send that got no answer may have been stored all the same.
    ...(isAllAnswered ? [['unknown', 'of something that no send was answered with'] as const] : []),
  ] as const;
  const faults = kinds.flatMap(([kind, words]) => {
    const cases = results.flatMap((result) =>
      result[kind].map(({ id, stream }) => `${id ?? ''} in ${stream}, for ${result.session.userId}`),
    );
    return cases.slice(0, 1).map((example) => `${cases.length} deliveries were ${words}, such as ${example}`);
  });
  const times = results.flatMap(({ arrivedAt }) =>
    [...arrivedAt].map(([sent, at]): [Sent, number] => [sent, Math.max(at - sent.dueAt, 0)]),
  );
  return { times: times.sort(([, a], [, b]) => a - b), faults };
}

/** Connects the whole community, lets it live for a while, and checks every delivery. */
export async function measureStep(deployment: Deployment, population: Population, seconds?: number): Promise<Step> {
  const { devices } = population;
  const schedule = scheduleFor(population.plan, seconds);
  for (const device of devices) device.openRoomId = undefined;
  for (const { at, device, room } of schedule.looks)
    if (at === 0) population.device(device).openRoomId = room && population.idOf(room);

  await using clients = new Clients(population, deployment.target);
  const began = performance.now();
  await clients.connect();
  const origin = performance.now();
  const [start, end] = [origin + WARM_UP_MS, origin + schedule.end];
  const underWay = play(population, clients, schedule, origin);
  const watched = await watch(deployment, clients, start, end);
  await waitFor(() => underWay.size === 0);
  await waitFor(() => !devices.some(lacksSome));
  const unanswered = underWay.size + clients.failures.length;
  await clients[Symbol.asyncDispose]();

  // With the load gone, what is only late comes, and what does not come is lost.
  await using afterwards = new Clients(population, deployment.target);
  await afterwards.catchUp(devices.filter(lacksSome));
  const { times, faults } = checkAll(devices, unanswered === 0);
  const rejection = clients.failures.find((failure) => failure instanceof Rejection);
  if (rejection) faults.push(`A request was rejected: ${rejection.message}`);

  const isMeasured = ({ dueAt }: Sent): boolean => dueAt >= start && dueAt < end;
  const isMessage = (sent: Sent): boolean => isMeasured(sent) && sent.stream !== TO_DEVICE;
  const timesOf = (wanted: (sent: Sent) => boolean): number[] =>
    times.filter(([sent]) => wanted(sent)).map(([, ms]) => ms);
  const { began: from = NaN, ready = NaN } = watched.replacement ?? {};
  return {
    ...watched,
    seconds: (end - start) / 1000,
    connectSeconds: (origin - began) / 1000,
    messages: clients.sent.filter(isMessage).length,
    times: timesOf(isMessage),
    timesAroundReplacement: timesOf((sent) => isMessage(sent) && sent.dueAt >= from && sent.dueAt < ready + NEW_FOR_MS),
    toDeviceTimes: timesOf((sent) => isMeasured(sent) && sent.stream === TO_DEVICE),
    unanswered,
    faults,
  };
}
