import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { CLI, Command, endCommands } from '../../cli/command.ts';
import { LOCALHOST } from '../../harness/certificate.ts';
import { unjudged } from '../../harness/client.ts';
import { Cluster, freePort } from '../../harness/cluster.ts';
import type { Worker } from '../../harness/worker.ts';
import { Synapse } from '../../interop/synapse.ts';
import { StoredSynapse, type Engine } from './stored-synapse.ts';

export interface SiteOptions {
  /** Otherwise `SYNAPSE_DATABASE`, or SQLite. */
  engine?: Engine;
  /** Otherwise `SYNAPSE_VERSION`, or the latest that the tests know. */
  version?: string;
  /** Starts a second Synapse, with which the site federates. */
  hasPeer?: boolean;
  /** More of Synapse's config. A function is called once the site has its name and its URL. */
  config?: object | ((site: Site) => object | Promise<object>);
  /** More variables for the import and for Ganglion. They win over the settings that the import writes. */
  env?: NodeJS.ProcessEnv;
}

export interface ImportResult {
  code: number | null;
  stdout: string;
  stderr: string;
  /** Both of them. */
  output: string;
}

function chosenEngine(): Engine {
  const { SYNAPSE_DATABASE: engine = 'sqlite' } = process.env;
  if (engine !== 'sqlite' && engine !== 'postgres') throw new Error('SYNAPSE_DATABASE must be sqlite or postgres');
  return engine;
}

/** A server that moves from Synapse to Ganglion, and keeps its name and its URL, so its clients and its peer carry on. */
export class Site {
  readonly synapse: StoredSynapse;
  /** Ganglion's stores, which run from the start, and its process. */
  readonly ganglion: Cluster;
  /** Where the import writes Ganglion's settings. */
  readonly settingsFile: string;
  private readonly peers: Synapse[];

  constructor(private readonly options: SiteOptions = {}) {
    const { engine = chosenEngine(), version = process.env.SYNAPSE_VERSION, env } = options;
    this.synapse = new StoredSynapse(engine, version);
    this.peers = options.hasPeer ? [new Synapse(version)] : [];
    this.ganglion = new Cluster({ federation: 1, env });
    this.settingsFile = join(this.ganglion.folder, 'imported.toml');
  }

  get url(): string {
    return this.synapse.url;
  }

  get serverName(): string {
    return this.synapse.serverName;
  }

  get peer(): Synapse {
    if (!this.peers[0]) throw new Error('This site has no peer');
    return this.peers[0];
  }

  async start(): Promise<void> {
    const { synapse, ganglion, peers } = this;
    for (const each of [synapse, ...peers]) await each.open();
    ganglion.serverName = this.serverName;
    writeFileSync(join(ganglion.folder, 'tls.crt'), LOCALHOST.cert);
    writeFileSync(join(ganglion.folder, 'tls.key'), LOCALHOST.key);
    await Promise.all([ganglion.startPostgres(), ganglion.startRedis()]);
    const { config = {} } = this.options;
    const extra: object = typeof config === 'function' ? await config(this) : config;
    await Promise.all([
      synapse.create(ganglion.postgres.url, peers, extra),
      ...peers.map((peer) => peer.start([synapse])),
    ]);
  }

  /** Starts `ganglion import synapse`. To kill it, signal its `pid`. */
  beginImport(flags: string[] = [], env: NodeJS.ProcessEnv = {}, paths = [this.synapse.configFile]): Command {
    const args = ['import', 'synapse', ...paths, '--write-config', this.settingsFile, ...flags];
    return new Command([...CLI, ...args], this.ganglion.settings(env));
  }

  /** Runs it to its end, whatever that is. */
  async runImport(...args: Parameters<Site['beginImport']>): Promise<ImportResult> {
    const result = await this.beginImport(...args).finished();
    return { ...result, output: result.stdout + result.stderr };
  }

  /** Throws unless it ends well. Gives what it printed. */
  async import(...flags: string[]): Promise<string> {
    const { code, output } = await this.runImport(flags);
    if (code !== 0) throw new Error(`The import ended with ${code}\n${output}`);
    return output;
  }

  /** Starts Ganglion as one process, with the settings that the import wrote, and leads clients and peers to it. */
  async startGanglion(env: NodeJS.ProcessEnv = {}): Promise<Worker> {
    const { synapse, ganglion } = this;
    const [client, federation] = [await freePort(), await freePort()];
    ganglion.gateway = ganglion.worker('single-process', {
      ...(existsSync(this.settingsFile) && { GANGLION_CONFIG: this.settingsFile }),
      GANGLION_PORT: String(client),
      GANGLION_TLS__CERTS: join(ganglion.folder, 'tls.crt'),
      GANGLION_TLS__KEY: join(ganglion.folder, 'tls.key'),
      GANGLION_TLS__PORT: String(federation),
      ...env,
    });
    await ganglion.gateway.start();
    unjudged.delete(this.url);
    synapse.link.redirect(federation);
    synapse.clientLink.redirect(client);
    return ganglion.gateway;
  }

  /** Stops Synapse, runs the final pass and starts Ganglion. Gives what the import printed. */
  async move(...flags: string[]): Promise<string> {
    await this.synapse.halt();
    const output = await this.import(...flags);
    await this.startGanglion();
    return output;
  }

  async stop(): Promise<void> {
    await endCommands();
    await Promise.all([this.synapse, ...this.peers].map((each) => each.stop()));
    await this.ganglion.stop();
  }
}

/** One site for the tests of a file or a `describe`. They fail if Ganglion logs a fault. */
export function useSite(options: SiteOptions = {}): Site {
  const site = new Site(options);
  beforeAll(() => site.start());
  afterAll(async () => {
    await site.stop();
    expect(site.ganglion.faults).toEqual([]);
  });
  return site;
}
