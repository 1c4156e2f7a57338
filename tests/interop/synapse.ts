import { execFileSync, spawn, type ChildProcess } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { LOCALHOST } from '../harness/certificate.ts';
import { Client, PASSWORD, unjudged } from '../harness/client.ts';
import { freePort, type Cluster } from '../harness/cluster.ts';
import { Link } from '../harness/link.ts';
import { until } from '../harness/until.ts';
import { ROOT } from '../harness/worker.ts';

const VERSION = '1.163.2';

const UNLIMITED = { per_second: 10_000, burst_count: 10_000 };

/** `SYNAPSE_PYTHON`, or the Python of an environment into which Synapse is installed from PyPI, once. */
function python(): string {
  if (process.env.SYNAPSE_PYTHON) return process.env.SYNAPSE_PYTHON;
  const folder = join(ROOT, '.cache', `synapse-${VERSION}`);
  if (!existsSync(join(folder, 'bin/synapse_homeserver'))) {
    execFileSync('python3', ['-m', 'venv', folder]);
    execFileSync(join(folder, 'bin/pip'), ['install', '--quiet', `matrix-synapse==${VERSION}`]);
  }
  return join(folder, 'bin/python');
}

/** One Synapse process on loopback, which federates with one cluster and nothing else. */
export class Synapse {
  serverName = '';
  url = '';
  /** The way in for other servers. */
  readonly link = new Link();
  private readonly folder = mkdtempSync(join(tmpdir(), 'synapse-'));
  private child: ChildProcess | undefined;
  private output = '';
  private users = 0;

  async start(peer: Pick<Cluster, 'serverName'>): Promise<void> {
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
      server_name: this.serverName,
      listeners: [listener(clientPort, false, 'client'), listener(federationPort, true, 'federation')],
      tls_certificate_path: this.file('tls.crt', LOCALHOST.cert),
      tls_private_key_path: this.file('tls.key', LOCALHOST.key),
      signing_key_path: this.file('signing.key', `ed25519 a ${randomBytes(32).toString('base64').replace('=', '')}`),
      media_store_path: join(this.folder, 'media'),
      database: { name: 'sqlite3', args: { database: ':memory:' } },
      report_stats: false,
      trusted_key_servers: [],
      federation_domain_whitelist: [this.serverName, peer.serverName],
      ip_range_blacklist: [],
      // The certificate names its host only in the common name, which Synapse does not read.
      federation_verify_certificates: false,
      federation: {
        destination_min_retry_interval: '1s',
        destination_max_retry_interval: '2s',
        max_long_retry_delay: '1s',
      },
      enable_registration: true,
      enable_registration_without_verification: true,
      bcrypt_rounds: 4,
      allow_public_rooms_over_federation: true,
      room_list_publication_rules: [{ action: 'allow' }],
      ...Object.fromEntries(
        ['message', 'registration', 'room_creation', 'joins_per_room'].map((name) => [`rc_${name}`, UNLIMITED]),
      ),
      rc_joins: { local: UNLIMITED, remote: UNLIMITED },
      rc_invites: { per_room: UNLIMITED, per_user: UNLIMITED, per_issuer: UNLIMITED },
      rc_federation: { sleep_limit: 10_000, reject_limit: 10_000, concurrent: 100 },
    };
    const options = ['-m', 'synapse.app.homeserver', '--config-path', this.file('config.yaml', JSON.stringify(config))];
    // A proxy from the environment would take its requests off loopback.
    const child = spawn(python(), options, { cwd: this.folder, env: { PATH: process.env.PATH } });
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
