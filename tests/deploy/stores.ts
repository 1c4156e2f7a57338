import { randomInt } from 'node:crypto';
import { chownSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { startPostgres, type EmbeddedService } from '@ganglion/platform';
import pg from 'pg';
import { until } from '../harness/until.ts';

/** Gives loopback addresses that no other test uses, so that a server can have its usual port. */
export function loopbackAddresses(): () => string {
  const subnet = `127.${randomInt(1, 255)}.${randomInt(256)}`;
  let host = 0;
  return () => `${subnet}.${++host}`;
}

export interface Login {
  user: string;
  password: string;
  database: string;
}

/** The paths of PEM files. */
export interface Certificate {
  cert: string;
  key: string;
}

/** PostgreSQL on port 5432 of `host`. It asks for a password, and with a certificate it refuses plain connections. */
export async function tcpPostgres(
  dataDir: string,
  host: string,
  login: Login,
  tls?: Certificate,
): Promise<EmbeddedService> {
  const postgres = await startPostgres({ dataDir, parameters: { listen_addresses: host } });
  const cluster = join(dataDir, 'postgres');
  const put = (name: string, text: string) => {
    const { uid, gid } = statSync(cluster);
    writeFileSync(join(cluster, name), text, { mode: 0o600 });
    chownSync(join(cluster, name), uid, gid);
  };
  put('pg_hba.conf', `local all all trust\n${tls ? 'hostssl' : 'host'} all all 127.0.0.0/8 scram-sha-256\n`);
  if (tls) {
    put('server.crt', readFileSync(tls.cert, 'utf8'));
    put('server.key', readFileSync(tls.key, 'utf8'));
  }

  const admin = new pg.Client(postgres.url);
  await admin.connect();
  const user = pg.escapeIdentifier(login.user);
  const { rowCount } = await admin.query('select from pg_roles where rolname = $1', [login.user]);
  await admin.query(`${rowCount ? 'alter' : 'create'} user ${user} password ${pg.escapeLiteral(login.password)}`);
  await admin.query(`create database ${pg.escapeIdentifier(login.database)} owner ${user}`);
  await admin.query(`alter system set ssl = ${tls ? 'on' : 'off'}`);
  await admin.query('select pg_reload_conf()');
  await admin.end();

  await until('Postgres to take the password', async () => {
    const client = new pg.Client({ ...login, host, port: 5432, ssl: tls ? { ca: readFileSync(tls.cert) } : false });
    await client.connect();
    await client.end();
    return true;
  });
  return postgres;
}
