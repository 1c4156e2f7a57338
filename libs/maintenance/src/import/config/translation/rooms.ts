import { configSchema, type Settings } from '@ganglion/platform';
import { isRoomVersionId } from '@ganglion/protocol';
import type { Section } from '../section.ts';
import { inDuration, type Translator } from './translator.ts';

function translateRetention({ root, set, warn }: Translator): void {
  const retention = root.section('retention');
  const usual = retention.section('default_policy').milliseconds('max_lifetime');
  const [least, most] = [
    retention.milliseconds('allowed_lifetime_min'),
    retention.milliseconds('allowed_lifetime_max'),
  ];
  retention.passOver('purge_jobs');
  if (!retention.flag('enabled')) return;
  set('message_retention.enabled', 'retention.enabled', true);
  set('message_retention.default_lifetime', 'retention.default_policy', inDuration(usual));
  set('message_retention.min_lifetime', 'retention.allowed_lifetime_min', inDuration(least));
  // Ganglion's limit also holds for rooms that have no policy, whose messages Synapse keeps unless there is a default.
  if (usual !== undefined) set('message_retention.max_lifetime', 'retention.allowed_lifetime_max', inDuration(most));
  else if (most !== undefined)
    warn(
      'retention.allowed_lifetime_max',
      'It is not carried over, because message_retention.max_lifetime would also delete messages in rooms that have no policy.',
    );
  warn('retention', 'Ganglion goes on deleting old messages, by `message_retention`. Check it before the first start.');
}

function translateCalls({ root, set }: Translator): void {
  const experimental = root.section('experimental_features');
  set('max_event_delay_s', 'max_event_delay_duration', root.seconds('max_event_delay_duration'));
  set(
    'max_delayed_events_per_user',
    'experimental_features',
    experimental.number('msc4140_max_delayed_events_per_user'),
  );
  root.passOver('turn_shared_secret_path');
  if (!root.has('turn_uris')) return;
  set('turn_uris', 'turn_uris', root.texts('turn_uris'));
  set('turn_secret', 'turn_shared_secret', root.text('turn_shared_secret'));
  set('turn_username', 'turn_username', root.text('turn_username'));
  set('turn_password', 'turn_password', root.text('turn_password'));
  set('turn_ttl', 'turn_user_lifetime', root.seconds('turn_user_lifetime') ?? 3600);
  set('turn_allow_guests', 'turn_allow_guests', root.flag('turn_allow_guests') ?? true);
}

/** Each of Ganglion's limits counts more kinds of request than Synapse's, so only a more generous one is carried over. */
function translateRateLimits({ root, set }: Translator): void {
  const defaults = configSchema.parse({}).rate_limit;
  const raise = (name: Exclude<keyof Settings['rate_limit'], 'enabled'>, limit: Section): void => {
    for (const [key, from] of [
      ['per_second', 'per_second'],
      ['burst', 'burst_count'],
    ] as const) {
      const given = limit.peek(from);
      if (typeof given !== 'number' || given <= defaults[name][key]) continue;
      limit.passOver(from);
      set(`rate_limit.${name}.${key}`, limit.nameOf(from), key === 'burst' ? Math.ceil(given) : given);
    }
  };
  raise('event', root.section('rc_message'));
  raise('login', root.section('rc_login').section('address'));
  raise('failed_login', root.section('rc_login').section('failed_attempts'));
  raise('registration', root.section('rc_registration'));
  raise('delayed_event', root.section('rc_delayed_event_mgmt'));
  raise('report', root.section('rc_reports'));
}

export function translateRooms(translator: Translator): void {
  const { root, set } = translator;
  const version = root.peek('default_room_version');
  if ((typeof version === 'string' || typeof version === 'number') && isRoomVersionId(String(version)))
    set('default_room_version', 'default_room_version', root.text('default_room_version'));
  const [presence, older] = [root.section('presence'), root.flag('use_presence')];
  const isUntracked = presence.take('enabled') === 'untracked';
  if (isUntracked || (presence.flag('enabled') ?? older) === false) {
    for (const kind of ['local', 'incoming', 'outgoing']) set(`allow_${kind}_presence`, 'presence.enabled', false);
  }
  translateRetention(translator);
  translateCalls(translator);
  translateRateLimits(translator);
}
