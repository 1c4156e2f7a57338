import { describeSettings, loadConfig, readAuthorities, readPair } from '@ganglion/platform';
import { loadRegistrations } from '@ganglion/users';

export function checkConfig(file: string | undefined): void {
  const { settings, warnings } = loadConfig({ file });
  loadRegistrations(settings);
  const { certs, key } = settings.tls;
  if (certs !== undefined && key !== undefined) readPair(certs, key);
  for (const name of ['database_tls_ca', 'redis_tls_ca'] as const) {
    if (settings[name] !== undefined) readAuthorities(settings[name], name);
  }
  for (const warning of warnings) console.error(`ganglion: warning: ${warning}`);
  const changed = describeSettings(settings);
  const summary = changed.length > 0 ? 'These settings differ from their defaults:' : 'Every setting has its default.';
  console.log([`The configuration is valid. ${summary}`, ...changed].join('\n'));
}
