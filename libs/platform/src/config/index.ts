export { CONFIG_VARIABLE, environmentFor } from './environment.ts';
export { FIELDS } from './fields.ts';
export { loadConfig, type LoadedConfig, type LoadOptions } from './load.ts';
export { describeSettings, generateConfigFile } from './reference.ts';
export { configSchema, type Settings } from './schema.ts';
export { formatSize, parseDuration, parseSize } from './quantities.ts';
export type { RetentionPolicy } from './settings/media.ts';
export { IMPLICIT_PROVIDER, type LocalProviderSettings, type S3ProviderSettings } from './settings/storage.ts';
export { readTextFile } from './text-file.ts';
