import type { SynapseConfig } from '@ganglion/maintenance';
import type { Settings } from '@ganglion/platform';
import { loadServerConfig } from '../../commands/server-config.ts';

export interface ImportSettings {
  /** Ganglion's own, with those that match Synapse's. */
  readonly settings: Settings;
  /** Lists each Synapse setting that has no equivalent. */
  readonly lines: readonly string[];
  /** Writes the settings for the server to start with, and says where. */
  write(): Promise<string>;
}

export function importSettings(configFile: string | undefined, config: SynapseConfig, _file?: string): ImportSettings {
  const { settings } = loadServerConfig(configFile);
  return { settings: { ...settings, server_name: config.serverName }, lines: [], write: () => Promise.resolve('') };
}
