import { MediaAdminModule, StorageAdmin, StorageSync } from '@ganglion/media';
import { MatrixError } from '@ganglion/platform';
import { z } from 'zod';
import { operation, type Family, type Operation } from '../../execution/operation.ts';
import { flag } from '../../execution/values.ts';

const MAX_FAILURES_SHOWN = 5;

const provider = z.string().optional().describe('default: the first of media_storage_providers');
const key = z.string().describe("an object's key, which for media is its SHA-256");
const named = z.string().describe('a provider');

const listProviders = operation({
  name: 'storage providers',
  help: 'list the providers, and check each',
  kind: 'query',
  args: {},
  run: (_args, { get }) => get(StorageAdmin).describe(),
});

const listObjects = operation({
  name: 'storage list',
  help: 'list objects',
  kind: 'query',
  args: { prefix: z.string().optional().describe('only the keys that begin so'), provider },
  positional: ['prefix'],
  run: (args, { get }) => get(StorageAdmin).list(args.provider, args.prefix),
});

const showObject = operation({
  name: 'storage show',
  help: "show an object's size and time",
  kind: 'query',
  args: { key, provider },
  positional: ['key'],
  run: (args, { get }) => get(StorageAdmin).show(args.key, args.provider),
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
    run: (args, { get }) => get(StorageAdmin)[verb](args.key, args.new_key ?? args.key, args),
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
  run: (args, { get }) => get(StorageAdmin).delete(args.keys, args),
});

const comparison = (verb: 'duplicates' | 'differences', help: string): Operation =>
  operation({
    name: `storage ${verb}`,
    help,
    kind: 'query',
    args: { first: named, second: named },
    positional: ['first', 'second'],
    run: ({ first, second }, { get }) => get(StorageAdmin)[verb](first, second),
  });

const syncProviders = operation({
  name: 'storage sync',
  help: 'copy every object that the destination lacks',
  kind: 'job',
  args: { source: named, destination: named, move: flag('delete each from the source once the destination has it') },
  positional: ['source', 'destination'],
  async run({ source, destination, move }, { get, progress }) {
    const reasons: string[] = [];
    const onFailure = (failed: string, reason: string): void => {
      if (reasons.length < MAX_FAILURES_SHOWN) reasons.push(`${failed}: ${reason}`);
    };
    const result = await get(StorageSync).run(source, destination, { move, onProgress: progress, onFailure });
    if (result.failed === 0) return result;
    throw new MatrixError(502, 'M_UNKNOWN', `${result.copied} copied, and ${result.failed} not. ${reasons.join('; ')}`);
  },
});

export const STORAGE: Family = {
  name: 'storage',
  help: "work on the storage providers' objects",
  module: MediaAdminModule,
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
};
