import { StartupError } from '@ganglion/platform';
import type { SynapseConfig } from '../config/synapse-config.ts';
import { openSources } from './open.ts';
import { numberOf, type Source } from './source.ts';

/** Nearly everything that a client or a peer does changes one of these. */
const MARKS = [
  'select max(stream_ordering) from events',
  'select min(stream_ordering) from events',
  ...['device_inbox', 'receipts_linearized', 'account_data', 'room_account_data', 'device_lists_stream'].map(
    (table) => `select max(stream_id) from ${table}`,
  ),
  ...[
    'users',
    'access_tokens',
    'device_inbox',
    'e2e_one_time_keys_json',
    'local_media_repository',
    'federation_inbound_events_staging',
  ].map((table) => `select count(*) from ${table}`),
  'select sum(etag) from e2e_room_keys_versions',
];

async function marksOf(source: Source): Promise<string> {
  const marks: number[] = [];
  for (const query of MARKS) marks.push(await numberOf(source, query));
  return marks.join();
}

async function refuseUse(source: Source): Promise<void> {
  const sign = await source.signOfUse();
  if (sign === undefined) return;
  throw new StartupError(
    `Synapse seems to be running: ${sign}. Stop it and all its workers for the final pass, or use --pre-copy. ` +
      'If it is stopped, add --assume-stopped.',
  );
}

/** Throws if Synapse seems to be running. Gives a function that throws if it has run since. */
export async function requireStopped(
  config: SynapseConfig,
  source: Source,
  isAssumed: boolean,
): Promise<() => Promise<void>> {
  if (!isAssumed) await refuseUse(source);
  const before = await marksOf(source);
  return async () => {
    await using now = await openSources(config);
    if ((await marksOf(now.source)) !== before) {
      throw new StartupError(
        "Synapse's database was written to during the final pass. Stop Synapse and all its workers, and run the import again.",
      );
    }
    if (!isAssumed) await refuseUse(now.source);
  };
}
