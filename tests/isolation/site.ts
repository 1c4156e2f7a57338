import { fork, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { configSchema } from '@ganglion/platform';
import { Route } from '../e2e/bad-input/routes.ts';
import { Listener } from '../e2e/bridges/listener.ts';
import { Cluster } from '../harness/cluster.ts';
import { NameServer } from '../harness/network.ts';
import { Peer } from '../harness/peer.ts';
import { V1 } from '../harness/scripted-room.ts';
import { IN_512_MIB, ROOT, type Worker } from '../harness/worker.ts';
import { Caller } from './caller.ts';

const RATE_LIMITS = Object.keys(configSchema.parse({}).rate_limit).filter((name) => name !== 'enabled');

/** Every caller always has its whole burst. So each request is served, and only shares, sizes and quotas protect. */
const ENDLESS_BURSTS = Object.fromEntries(
  RATE_LIMITS.filter((name) => name !== 'failed_login').map((name) => [
    `GANGLION_RATE_LIMIT__${name.toUpperCase()}__PER_SECOND`,
    '1000000000000',
  ]),
);

/** For a worker that has the rate limits as they are by default. */
export const DEFAULT_RATES = Object.fromEntries(Object.keys(ENDLESS_BURSTS).map((name) => [name, undefined]));

/** Every worker, each with the memory of a container of 512 MiB, and two users who chat from a process of their own. */
export class Site {
  readonly listener = new Listener();
  routes: Route[] = [];
  peer!: Peer;
  private readonly env: NodeJS.ProcessEnv = {
    ...IN_512_MIB,
    ...ENDLESS_BURSTS,
    GANGLION_RATE_LIMIT__ENABLED: 'true',
    GANGLION_ALLOW_LEGACY_MEDIA: 'true',
    GANGLION_ALLOW_URL_PREVIEWS: 'true',
    GANGLION_ALLOW_PUBLIC_ROOM_DIRECTORY_OVER_FEDERATION: 'true',
  };
  readonly cluster = new Cluster({ replicas: 1, federation: 1, media: 1, env: this.env });
  private readonly names = new NameServer();
  private workers: Worker[] = [];
  private bystander!: ChildProcess;
  private complaint = '';

  async start(settings: NodeJS.ProcessEnv = {}): Promise<void> {
    const { cluster } = this;
    Object.assign(this.env, settings);
    await this.listener.start();
    // Whatever name a request holds, no other name server hears of it.
    this.env.GANGLION_DNS_SERVERS = JSON.stringify([await this.names.start()]);
    this.names.addresses.set('localhost', '127.0.0.1');
    await cluster.start();
    await cluster.worker('background').start();
    this.workers = [...cluster.workers];
    const lister = await cluster.worker('single-process', { GANGLION_LOG: 'debug' }).start();
    this.routes = Route.allOf(lister).filter(({ template }) => /^\/(_matrix|\.well-known)\//.test(template));
    await lister.stop();
    this.peer = (await Peer.start()).on('PUT', `${V1}/send/`, () => ({ pdus: {} }));
    await this.startBystander(this.env.GANGLION_RATE_LIMIT__EVENT__PER_SECOND ? 20 : 100);
  }

  /** Starts the workers again with the default rate limits, and a bystander who keeps within them. */
  async limitRates(): Promise<void> {
    this.bystander.kill();
    await Caller.hangUp();
    await Promise.all(this.workers.map((worker) => worker.stop()));
    await this.cluster.emptyRedis();
    for (const { env } of this.workers) Object.assign(env, DEFAULT_RATES);
    await Promise.all(this.workers.map((worker) => worker.start()));
    await this.startBystander(100);
  }

  /** How long each of the bystander's messages took to arrive, since the last call. Throws if one was refused. */
  async latencies(): Promise<number[]> {
    if (this.bystander.connected) this.bystander.send('report');
    return this.fromBystander();
  }

  /** The most memory that each worker has had, in MiB. Throws if one has died. */
  peaks(): Record<string, number> {
    const peakOf = ({ app, pid, lines }: Worker) => {
      try {
        return Math.round(Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))![1]) / 1024);
      } catch {
        throw new Error(`${app} has died:\n${lines.slice(-30).join('\n')}`);
      }
    };
    return Object.fromEntries(this.workers.map((worker) => [worker.app, peakOf(worker)]));
  }

  /** Throws unless every worker has kept within its memory, and nobody was told that the server is at fault. */
  async expectUnharmed(): Promise<number[]> {
    expect(Object.entries(this.peaks()).filter(([, mib]) => mib > 512)).toEqual([]);
    const latencies = await this.latencies();
    expect([...Caller.faults.splice(0), ...this.cluster.faults].map((line) => line.slice(0, 1000))).toEqual([]);
    return latencies;
  }

  async stop(): Promise<void> {
    this.bystander.kill();
    await Caller.hangUp();
    await Promise.all([this.cluster.stop(), this.peer.stop()]);
    this.names.stop();
    this.listener.stop();
  }

  private async startBystander(pauseMs: number): Promise<void> {
    const [script, words] = [join(ROOT, 'tests/bench/chat-probe.ts'), [this.cluster.url, String(pauseMs)]];
    this.bystander = fork(script, words, { execArgv: [], silent: true });
    this.bystander.stderr!.on('data', (text) => (this.complaint += String(text)));
    await this.fromBystander();
  }

  private async fromBystander(): Promise<number[]> {
    const done = new AbortController();
    const events = ['message', 'close'].map((name) => once(this.bystander, name, done));
    const [answer] = this.bystander.connected ? await Promise.race(events) : [];
    for (const event of events) event.catch(() => undefined);
    done.abort();
    if (!this.bystander.connected) throw new Error(`The bystander has failed: ${this.complaint}`);
    return answer;
  }
}
