import { createPrivateKey, X509Certificate, type KeyObject } from 'node:crypto';
import { unwatchFile, watchFile } from 'node:fs';
import type { Server as HttpServer } from 'node:http';
import { createServer, type Server } from 'node:https';
import { createSecureContext } from 'node:tls';
import { readAuthorities, readPem } from '../authorities.ts';
import { messageOf } from '../logger.ts';
import { listen } from '../process/listen.ts';
import type { Runtime } from '../process/run-process.ts';
import { StartupError } from '../startup-error.ts';
import { limitConnections } from './client-limits.ts';
import { SERVER_OPTIONS } from './server-options.ts';

/** Under the limit on a drain, which a handshake that never ends would otherwise hold up. */
const HANDSHAKE_TIMEOUT_MS = 10_000;
const WATCH_EVERY_MS = 2000;

function privateKeyIn(pem: string, label: string): KeyObject {
  if (/^(-----BEGIN |Proc-Type: 4,)ENCRYPTED/m.test(pem))
    throw new StartupError(`${label}: has a passphrase; remove it with \`openssl pkey\``);
  try {
    return createPrivateKey(pem);
  } catch {
    throw new StartupError(`${label}: holds no whole PEM private key`);
  }
}

/** Throws unless the two files belong together. */
export function readPair(certs: string, key: string): { cert: Buffer; key: Buffer } {
  const label = `tls.key: ${key}`;
  const pair = { cert: Buffer.from(readAuthorities(certs, 'tls.certs')), key: Buffer.from(readPem(key, label)) };
  if (!new X509Certificate(pair.cert).checkPrivateKey(privateKeyIn(pair.key.toString(), label)))
    throw new StartupError(`${label}: is not the key of the first certificate in ${certs}`);
  try {
    createSecureContext(pair);
  } catch (error) {
    throw new StartupError(`Cannot use tls.certs and tls.key: ${messageOf(error)}`);
  }
  return pair;
}

/** If `tls` is set, serves over HTTPS whatever the plain server does. A renewed certificate needs no restart. */
export async function listenWithTls(plain: HttpServer, { settings, logger }: Runtime): Promise<Server | undefined> {
  const { certs, key, port } = settings.tls;
  if (certs === undefined || key === undefined) return undefined;
  const server = createServer({ ...SERVER_OPTIONS, handshakeTimeout: HANDSHAKE_TIMEOUT_MS }, (request, response) => {
    request.headers['x-forwarded-proto'] = 'https';
    plain.emit('request', request, response);
  });
  limitConnections(server, settings);
  server.setSecureContext(readPair(certs, key));
  await listen(server, { host: settings.address, port, path: undefined, setting: 'tls.port' });

  const reload = (): void => {
    try {
      server.setSecureContext(readPair(certs, key));
      logger.info('Loaded the new TLS certificate');
    } catch (error) {
      logger.warn(`Keeping the old TLS certificate: ${messageOf(error)}`);
    }
  };
  for (const file of [certs, key]) {
    // Polling follows the symbolic links through which certbot and Kubernetes replace these files.
    watchFile(file, { interval: WATCH_EVERY_MS, persistent: false }, reload);
    server.once('close', () => unwatchFile(file, reload));
  }
  return server;
}
