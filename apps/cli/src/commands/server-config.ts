import { requireResource } from '@ganglion/maintenance';
import { loadConfig } from '@ganglion/platform';

/** For a command that needs the database. In a gateway's container, it must not make an embedded one instead. */
export function loadServerConfig(file: string | undefined): ReturnType<typeof loadConfig> {
  const config = loadConfig({ file });
  if (config.settings.database_url === undefined) requireResource('stores', config.worker);
  return config;
}
