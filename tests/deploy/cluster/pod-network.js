// Loaded into a pod's process before its own code. It stands in for the pod's network and the cluster's DNS.
import dns from 'node:dns';
import { readFileSync } from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { isIP } from 'node:net';

const { POD_IP = '', CLUSTER_HOSTS = '' } = process.env;

/**
 * @param {string} name
 * @param {{ all?: boolean }} [options]
 */
function resolve(name, { all = false } = {}) {
  /** @type {Record<string, string[]>} */
  const hosts = { '0.0.0.0': [POD_IP], ...JSON.parse(readFileSync(CLUSTER_HOSTS, 'utf8')) };
  const found = (hosts[name] ?? (isIP(name) ? [name] : [])).map((address) => ({ address, family: 4 }));
  if (found[0] !== undefined) return Promise.resolve(all ? found : found[0]);
  return Promise.reject(Object.assign(new Error(`getaddrinfo ENOTFOUND ${name}`), { code: 'ENOTFOUND' }));
}

/**
 * @param {string} name
 * @param {...any} rest The options, if there are any, and the callback.
 */
function lookup(name, ...rest) {
  /** @type {(error: unknown, ...answer: unknown[]) => void} */
  const callback = rest.pop();
  resolve(name, rest[0]).then(
    (found) => (Array.isArray(found) ? callback(null, found) : callback(null, found.address, found.family)),
    callback,
  );
}

Object.assign(dns.promises, { lookup: resolve });
Object.assign(dns, { lookup });
syncBuiltinESMExports();

// A test run that is killed leaves no pod behind.
process.stdin.on('end', () => process.exit(1)).resume();
process.stdin.unref();
