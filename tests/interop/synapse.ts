import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { LOCALHOST } from '../harness/certificate.ts';
import { Client, PASSWORD, unjudged } from '../harness/client.ts';
import { freePort } from '../harness/free-port.ts';
import { Link } from '../harness/link.ts';
import { newSigningKey, OPEN_SYNAPSE, SYNAPSE_VERSION, synapsePython } from '../harness/synapse-setup.ts';
import { until } from '../harness/until.ts';

const IN_MEMORY = { name: 'sqlite3', args: { database: ':memory:' } };

/** One Synapse process on loopback, which federates with the given servers and no others. */
export class Synapse {
  serverName = '';
  url = '';
  /** The way in for other servers. */
  readonly link = new Link();
  /** The way in for clients. */
  readonly clientLink = new Link();
  readonly folder = mkdtempSync(join(tmpdir(), 'synapse-'));
  readonly configFile = join(this.folder, 'homeserver.yaml');
  /** The end of its log. */
  output = '';
  private ports: { client: number; federation: number } | undefined;
  private child: ChildProcess | undefined;
  private users = 0;

  constructor(readonly version = SYNAPSE_VERSION) {}

  /** Gives it a name and a URL before it starts, for a server whose settings must name it. */
  async open(): Promise<{ client: number; federation: number }> {
    if (this.ports) return this.ports;
    this.ports = { client: await freePort(), federation: await freePort() };
    this.serverName = `localhost:${await this.link.open(this.ports.federation)}`;
    this.url = `http://127.0.0.1:${await this.clientLink.open(this.ports.client)}`;
    return this.ports;
  }

  async start(peers: readonly { serverName: string }[], database: object = IN_MEMORY, extra = {}): Promise<void> {
    const { client: clientPort, federation: federationPort } = await this.open();
    const listener = (port: number, tls: boolean, name: string) => ({
      port,
      tls,
      type: 'http',
      bind_addresses: ['127.0.0.1'],
      resources: [{ names: [name] }],
    });
    const config = {
      ...OPEN_SYNAPSE,
      server_name: this.serverName,
      listeners: [listener(clientPort, false, 'client'), listener(federationPort, true, 'federation')],
      tls_certificate_path: this.file('tls.crt', LOCALHOST.cert),
      tls_private_key_path: this.file('tls.key', LOCALHOST.key),
      signing_key_path: this.file('signing.key', newSigningKey()),
      media_store_path: join(this.folder, 'media'),
      database,
      federation_domain_whitelist: [this.serverName, ...peers.map(({ serverName }) => serverName)],
      ip_range_blacklist: [],
      // The certificate names its host only in the common name, which Synapse does not read.
      federation_verify_certificates: false,
      federation: {
        destination_min_retry_interval: '1s',
        destination_max_retry_interval: '2s',
        max_long_retry_delay: '1s',
      },
      allow_public_rooms_over_federation: true,
      room_list_publication_rules: [{ action: 'allow' }],
      ...extra,
    };
    writeFileSync(this.configFile, JSON.stringify(config, undefined, 2));
    await this.resume();
  }

  /** Starts its process on the config and the data that it has. */
  async resume(): Promise<void> {
    const ports = await this.open();
    this.link.redirect(ports.federation);
    this.clientLink.redirect(ports.client);
    unjudged.add(this.url);
    const options = ['-m', 'synapse.app.homeserver', '--config-path', this.configFile];
    // A proxy from the environment would take its requests off loopback.
    const child = spawn(synapsePython(this.version), options, { cwd: this.folder, env: { PATH: process.env.PATH } });
    this.child = child;
    for (const stream of [child.stdout, child.stderr]) {
      stream.on('data', (chunk) => (this.output = (this.output + String(chunk)).slice(-100_000)));
    }
    await until(
      'Synapse to start',
      () => child.exitCode !== null || new Client(this.url).get('/_matrix/client/versions'),
      () => this.output,
    );
    if (child.exitCode !== null) throw new Error(`Synapse did not start\n${this.output}`);
  }

  readonly user = async (name = 'user'): Promise<Client> => {
    const body = { username: `${name}${++this.users}`, password: PASSWORD, auth: { type: 'm.login.dummy' } };
    return new Client(this.url, await new Client(this.url).post('/register', body));
  };

  /** Ends its process, and keeps its data. */
  async halt(signal: NodeJS.Signals = 'SIGTERM'): Promise<void> {
    const { child } = this;
    if (child?.exitCode === null && child.signalCode === null && child.kill(signal)) await once(child, 'close');
  }

  async stop(): Promise<void> {
    this.link.close();
    this.clientLink.close();
    await this.halt('SIGKILL');
    rmSync(this.folder, { recursive: true, force: true });
  }

  /** Writes a file into its folder, and gives the path. */
  file(name: string, text: string): string {
    writeFileSync(join(this.folder, name), text);
    return join(this.folder, name);
  }
}
