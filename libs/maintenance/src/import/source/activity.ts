import { StartupError } from '@ganglion/platform';
import type { Program } from '../config/section.ts';
import type { SynapseConfig } from '../config/synapse-config.ts';
import { openSources, type Sources } from './open.ts';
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

const MAS_MARKS = [
  ...[
    'users',
    'user_passwords',
    'user_emails',
    'upstream_oauth_links',
    'compat_access_tokens',
    'oauth2_access_tokens',
  ].map((table) => `select count(*) from ${table}`),
  'select count(locked_at) + count(deactivated_at) from users',
  'select count(finished_at) from compat_sessions',
  'select count(finished_at) from oauth2_sessions',
  'select count(revoked_at) from personal_access_tokens',
];

async function marksOf(source: Source, program: Program): Promise<string> {
  const marks: number[] = [];
  for (const query of program === 'MAS' ? MAS_MARKS : MARKS) marks.push(await numberOf(source, query));
  return marks.join();
}

async function refuseUse(source: Source, program: Program): Promise<void> {
  const sign = await source.signOfUse();
  if (sign === undefined) return;
  throw new StartupError(
    `${program} seems to be running: ${sign}. Stop it and all its workers for the final pass, or use --pre-copy. ` +
      'If it is stopped, add --assume-stopped.',
  );
}

type Written = Pick<Sources, 'source' | 'masSource'>;

function byProgram({ source, masSource }: Written): Map<Program, Source> {
  const sources = new Map<Program, Source>([['Synapse', source]]);
  return masSource ? sources.set('MAS', masSource) : sources;
}

/** Throws if Synapse or its MAS seems to be running. Gives a function that throws if one has run since. */
export async function requireStopped(
  config: SynapseConfig,
  sources: Written,
  isAssumed: boolean,
): Promise<() => Promise<void>> {
  const before = new Map<Program, string>();
  for (const [program, source] of byProgram(sources)) {
    if (!isAssumed) await refuseUse(source, program);
    before.set(program, await marksOf(source, program));
  }
  return async () => {
    await using now = await openSources(config);
    for (const [program, source] of byProgram(now)) {
      if ((await marksOf(source, program)) !== before.get(program)) {
        throw new StartupError(
          `${program}'s database was written to during the final pass. Stop ${program} and all its workers, and run the import again.`,
        );
      }
      if (!isAssumed) await refuseUse(source, program);
    }
  };
}
