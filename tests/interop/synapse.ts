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
  private readonly folder = mkdtempSync(join(tmpdir(), 'synapse-'));
  private child: ChildProcess | undefined;
  private output = '';
  private users = 0;

  constructor(private readonly version = SYNAPSE_VERSION) {}

  async start(peers: readonly { serverName: string }[], database: object = IN_MEMORY): Promise<void> {
    const [clientPort, federationPort] = [await freePort(), await freePort()];
    this.serverName = `localhost:${await this.link.open(federationPort)}`;
    this.url = `http://127.0.0.1:${clientPort}`;
    unjudged.add(this.url);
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
    };
    const options = ['-m', 'synapse.app.homeserver', '--config-path', this.file('config.yaml', JSON.stringify(config))];
    // A proxy from the environment would take its requests off loopback.
    const child = spawn(synapsePython(this.version), options, { cwd: this.folder, env: { PATH: process.env.PATH } });
    this.child = child;
    for (const stream of [child.stdout, child.stderr]) {
      stream.on('data', (chunk) => (this.output = (this.output + String(chunk)).slice(-100_000)));
    }
    await until(
      'Synapse to start',
      () => new Client(this.url).get('/_matrix/client/versions'),
      () => this.output,
    );
  }

  readonly user = async (name = 'user'): Promise<Client> => {
    const body = { username: `${name}${++this.users}`, password: PASSWORD, auth: { type: 'm.login.dummy' } };
    return new Client(this.url, await new Client(this.url).post('/register', body));
  };

  async stop(): Promise<void> {
    this.link.close();
    if (this.child?.exitCode === null && this.child.kill('SIGKILL')) await once(this.child, 'close');
    rmSync(this.folder, { recursive: true, force: true });
  }

  private file(name: string, text: string): string {
    writeFileSync(join(this.folder, name), text);
    return join(this.folder, name);
  }
}
