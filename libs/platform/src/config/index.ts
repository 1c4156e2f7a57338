export { CONFIG_VARIABLE, environmentFor } from './environment.ts';
export { FIELDS } from './fields.ts';
export { loadConfig, type LoadedConfig, type LoadOptions } from './load.ts';
export { describeSettings, generateConfigFile } from './reference.ts';
export { configSchema, type Settings } from './schema.ts';
