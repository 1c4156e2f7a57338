import { StartupError } from '@ganglion/platform';
import { loadRegistrations, serviceFrom, type AppService } from '@ganglion/users';
import type { CheckContext } from '../part.ts';

interface Registered {
  readonly service: AppService;
  /** Set for one that only Synapse's config has, and that therefore goes into the database. */
  readonly yaml?: string;
}

/** The application services that the server will have. Throws a `StartupError` for a file that Ganglion cannot use. */
export function registeredServices({ config, settings }: Pick<CheckContext, 'config' | 'settings'>): Registered[] {
  const own = loadRegistrations(settings);
  const all: Registered[] = own.map((service) => ({ service }));
  for (const { file, yaml } of config.registrations) {
    const label = `Synapse's app_service_config_files: ${file}`;
    const service = serviceFrom(yaml, label, config.serverName);
    const rival = all.find((each) => each.service.id === service.id || each.service.tokenHash === service.tokenHash);
    if (rival?.yaml !== undefined) throw new StartupError(`${label}: another file has the same id or as_token`);
    if (rival === undefined) all.push({ service, yaml });
  }
  return all;
}
