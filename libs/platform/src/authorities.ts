import { readTextFile } from './config/text-file.ts';
import { StartupError } from './startup-error.ts';

/** The certificates in the PEM file that a setting names. Node would take any other text for an empty list. */
export function readAuthorities(path: string, setting: string): string {
  const label = `${setting}: ${path}`;
  const pem = readTextFile(path, label);
  if (!pem.includes('-----BEGIN CERTIFICATE-----')) throw new StartupError(`${label}: holds no PEM certificate`);
  return pem;
}
