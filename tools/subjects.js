import base from '../tsconfig.base.json' with { type: 'json' };

/** The libraries in libs/. Each imports only from those before it. */
export const SUBJECTS = [
  'protocol',
  'platform',
  'peers',
  'users',
  'media',
  'rooms',
  'timeline',
  'encryption',
  'notifications',
  'federation',
  'sync',
  'bridges',
  'admin',
  'maintenance',
];

/** The file that each `@ganglion/` name stands for, from the root of the checkout. */
export const ALIASES = new Map(Object.entries(base.compilerOptions.paths).map(([name, files]) => [name, files.join()]));

/** Names of libraries that were released and are now part of a subject. They resolve, but no code here uses them. */
export const FORMER_NAMES = [...ALIASES.keys()].filter((name) => !SUBJECTS.includes(name.replace('@ganglion/', '')));
