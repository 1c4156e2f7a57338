import { readdirSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { hasCode, messageOf, readTextFile, StartupError, type Settings } from '@ganglion/platform';
import { isUserId, serverNameOf } from '@ganglion/protocol';
import { AppService } from './app-service.ts';
import { parseRegistration } from './registration.ts';

const SETTING = 'appservice_registrations';
const UNIQUE = { id: 'id', tokenHash: 'as_token' } as const;

/** Hidden files are an editor's, or the links through which Kubernetes mounts a Secret. */
function filesAt(path: string): string[] {
  try {
    const names = readdirSync(path).filter((name) => /^[^.].*\.ya?ml$/i.test(name));
    return names.sort().map((name) => join(path, name));
  } catch (error) {
    if (hasCode(error, 'ENOTDIR', 'ENOENT')) return [path];
    throw new StartupError(`${SETTING}: ${messageOf(error)}`);
  }
}

export function serviceFrom(yaml: string, label: string, serverName: string, tokenHash?: string): AppService {
  const service = new AppService(parseRegistration(yaml, label), serverName, tokenHash);
  if (!isUserId(service.sender) || serverNameOf(service.sender) !== serverName) {
    throw new StartupError(`${label}: sender_localpart: expected only the part of a user ID between @ and :`);
  }
  return service;
}

export function loadRegistrations(settings: Pick<Settings, typeof SETTING | 'server_name'>): AppService[] {
  const byFile = new Map<string, AppService>();
  for (const file of new Set(settings[SETTING].flatMap((path) => filesAt(resolve(path))))) {
    const label = `${SETTING}: ${file}`;
    const service = serviceFrom(readTextFile(file, label), label, settings.server_name);
    for (const [otherFile, other] of byFile) {
      const same = (['id', 'tokenHash'] as const).find((key) => other[key] === service[key]);
      if (same) throw new StartupError(`${label}: has the same ${UNIQUE[same]} as ${otherFile}`);
    }
    byFile.set(file, service);
  }
  return [...byFile.values()];
}
