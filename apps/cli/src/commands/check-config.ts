import { loadRegistrations } from '@ganglion/appservices';
import { describeSettings, loadConfig } from '@ganglion/platform';

export function checkConfig(file: string | undefined): void {
  const { settings, warnings } = loadConfig({ file });
  loadRegistrations(settings);
  for (const warning of warnings) console.error(`ganglion: warning: ${warning}`);
  const changed = describeSettings(settings);
  const summary = changed.length > 0 ? 'These settings differ from their defaults:' : 'Every setting has its default.';
  console.log([`The configuration is valid. ${summary}`, ...changed].join('\n'));
}
