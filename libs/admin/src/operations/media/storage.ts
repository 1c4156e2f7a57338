import { MediaAdminModule, StorageAdmin, StorageSync } from '@ganglion/media';
import { MatrixError } from '@ganglion/platform';
import { z } from 'zod';
import { family } from '../../execution/family.ts';
import { operation, type Operation } from '../../execution/operation.ts';
import { instant } from '../../execution/results.ts';
import { flag } from '../../execution/values.ts';

const MAX_FAILURES_SHOWN = 5;

const provider = z.string().optional().describe('default: the first of media_storage_providers');
const key = z.string().describe("an object's key, which for media is its SHA-256");
const named = z.string().describe('a provider');

const storedObject = z.object({ key: z.string(), size: z.int(), modified: instant });

const listProviders = operation({
  name: 'storage providers',
  help: 'list the providers, and check each',
  kind: 'query',
  args: {},
  result: z.array(
    z.object({
      name: z.string(),
      kind: z.string(),
      location: z.string(),
      read: z.boolean(),
      written: z.boolean(),
      status: z.string(),
    }),
  ),
  inject: { storage: StorageAdmin },
  run: (_args, { storage }) => storage.describe(),
});

const listObjects = operation({
  name: 'storage list',
  help: 'list objects',
  kind: 'query',
  args: { prefix: z.string().optional().describe('only the keys that begin so'), provider },
  positional: ['prefix'],
  result: z.array(storedObject),
  inject: { storage: StorageAdmin },
  run: (args, { storage }) => storage.list(args.provider, args.prefix),
});

const showObject = operation({
  name: 'storage show',
  help: "show an object's size and time",
  kind: 'query',
  args: { key, provider },
  positional: ['key'],
  result: storedObject,
  inject: { storage: StorageAdmin },
  run: (args, { storage }) => storage.show(args.key, args.provider),
});

const transfer = (verb: 'copy' | 'move'): Operation =>
  operation({
    name: `storage ${verb}`,
    help: `${verb} an object to another key or provider`,
    kind: 'action',
    args: {
      key,
      new_key: z.string().optional().describe('default: the same key'),
      provider,
      to: z.string().optional().describe('the provider of the destination; default: the same'),
      force: flag('replace the destination, or take away the last copy of some media'),
    },
    positional: ['key', 'new_key'],
    result: storedObject,
    inject: { storage: StorageAdmin },
    run: (args, { storage }) => storage[verb](args.key, args.new_key ?? args.key, args),
  });

const deleteObjects = operation({
  name: 'storage delete',
  help: 'delete objects',
  kind: 'action',
  args: {
    keys: z.array(z.string()).min(1).describe('keys'),
    provider,
    force: flag('even the last copy of some media'),
  },
  positional: ['keys'],
  result: z.array(storedObject),
  inject: { storage: StorageAdmin },
  run: (args, { storage }) => storage.delete(args.keys, args),
});

const comparison = (verb: 'duplicates' | 'differences', help: string): Operation =>
  operation({
    name: `storage ${verb}`,
    help,
    kind: 'query',
    args: { first: named, second: named },
    positional: ['first', 'second'],
    result: z.array(z.object({ key: z.string(), first_size: z.int().nullable(), second_size: z.int().nullable() })),
    inject: { storage: StorageAdmin },
    run: ({ first, second }, { storage }) => storage[verb](first, second),
  });

const syncProviders = operation({
  name: 'storage sync',
  help: 'copy every object that the destination lacks',
  kind: 'job',
  args: { source: named, destination: named, move: flag('delete each from the source once the destination has it') },
  positional: ['source', 'destination'],
  result: z.object({
    to_copy: z.int(),
    bytes_to_copy: z.int(),
    copied: z.int(),
    bytes_copied: z.int(),
    skipped: z.int(),
    failed: z.int(),
  }),
  inject: { sync: StorageSync },
  async run({ source, destination, move }, { sync, progress }) {
    const reasons: string[] = [];
    const onFailure = (failed: string, reason: string): void => {
      if (reasons.length < MAX_FAILURES_SHOWN) reasons.push(`${failed}: ${reason}`);
    };
    const result = await sync.run(source, destination, { move, onProgress: progress, onFailure });
    if (result.failed === 0) return result;
    throw new MatrixError(502, 'M_UNKNOWN', `${result.copied} copied, and ${result.failed} not. ${reasons.join('; ')}`);
  },
});

export const STORAGE = family({
  name: 'storage',
  help: "work on the storage providers' objects",
  imports: [MediaAdminModule],
  operations: [
    listProviders,
    listObjects,
    showObject,
    transfer('copy'),
    transfer('move'),
    deleteObjects,
    comparison('duplicates', 'list the objects that both providers have'),
    comparison('differences', 'list the objects that only one has, or whose sizes differ'),
    syncProviders,
  ],
});
