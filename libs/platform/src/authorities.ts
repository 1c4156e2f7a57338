import { X509Certificate } from 'node:crypto';
import { readTextFile } from './config/text-file.ts';
import { StartupError } from './startup-error.ts';

/** OpenSSL passes over a block that is indented, or that follows a byte-order mark or another block on its line. */
export function readPem(path: string, label: string): string {
  return readTextFile(path, label)
    .replace(/^[^\S\n]+|[^\S\n]+$/gm, '')
    .replace(/(?<=-----)(?=-----BEGIN )/g, '\n')
    .replace(/(?<=[^\n])\n{2,}(?=[A-Za-z0-9+/=]+$|-----END )/gm, '\n');
}

/** The certificates in the PEM file that a setting names. Node would take any other text for an empty list. */
export function readAuthorities(path: string, setting: string): string {
  const label = `${setting}: ${path}`;
  const pem = readPem(path, label);
  const blocks = [...pem.matchAll(/^-----BEGIN CERTIFICATE-----[^-]*(-----END CERTIFICATE-----)?/gm)];
  if (blocks.length === 0) throw new StartupError(`${label}: holds no PEM certificate`);
  for (const [index, [block]] of blocks.entries()) {
    try {
      new X509Certificate(block);
    } catch {
      throw new StartupError(`${label}: certificate ${index + 1} is damaged or cut short`);
    }
  }
  return pem;
}

/**
 * TLS options whose `ca` is read again for each connection, because operators such as CloudNativePG renew their
 * authority while a worker runs. A file that is being rewritten leaves the last good one in use.
 */
export function trusting<T extends object>(path: string, setting: string, options: T): T & { readonly ca: string } {
  let pem = readAuthorities(path, setting);
  const read = (): string => {
    try {
      pem = readAuthorities(path, setting);
    } catch (error) {
      if (!(error instanceof StartupError)) throw error;
    }
    return pem;
  };
  return Object.defineProperty({ ...options, ca: pem }, 'ca', { get: read });
}
