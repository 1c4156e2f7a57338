import { sha256, toColumn } from '@ganglion/platform';
import { GUEST_KEY_PREFIX } from '@ganglion/users';
import type { CheckContext, Notice, Part } from '../part.ts';
import { dateOrNull, textOrNull } from './columns.ts';
import { deviceNameOf, IS_KEPT_DEVICE, serialOf, withSerials, type OfDevice } from './device-serials.ts';
import { asTheyAre, leftBehind, partOf, step, type Step } from './steps.ts';

interface Device {
  user_id: string;
  device_id: string;
  display_name: string | null;
  last_seen: number | null;
  ip: string | null;
  user_agent: string | null;
}

interface TokenPair extends OfDevice {
  id: number | null;
  token: string | null;
  valid_until_ms: number | null;
  refresh_id: number | null;
  refresh_token: string | null;
  expiry_ts: number | null;
  ultimate_session_expiry_ts: number | null;
  previous_token: string | null;
  previous_refresh_id: number | null;
}

/** Here every session has a device. A token without one gets a device that is named after the token's row. */
export const deviceOfToken = (table: string): string => `coalesce(${table}.device_id, 'SYNAPSE' || ${table}.id)`;

/** A refresh token ends when its successor, or that one's access token, is used. */
const LIVE_REFRESH_TOKENS = `
  select * from refresh_tokens r
  where not exists (select 1 from refresh_tokens n where n.id = r.next_token_id and n.next_token_id is not null)
    and not exists (select 1 from access_tokens n where n.refresh_token_id = r.next_token_id and n.used)`;

/** In the row of a token with which an admin acts as another user, `user_id` is the admin. */
const TOKEN_PAIRS = `
  select t.* from (
    select a.user_id, ${deviceOfToken('a')} as device_id, a.id, a.token, a.valid_until_ms,
      a.refresh_token_id as refresh_id, r.token as refresh_token, r.expiry_ts, r.ultimate_session_expiry_ts
    from access_tokens a left join (${LIVE_REFRESH_TOKENS}) r on r.id = a.refresh_token_id
    where a.puppets_user_id is null
    union all
    select user_id, device_id, null, null, null, id, token, expiry_ts, ultimate_session_expiry_ts
    from (${LIVE_REFRESH_TOKENS}) r where not exists (select 1 from access_tokens a where a.refresh_token_id = r.id)
  ) t join users on name = t.user_id and deactivated = 0`;

export const KEPT_DEVICES = `select user_id, device_id, display_name, last_seen, ip, user_agent from devices d where ${IS_KEPT_DEVICE}`;

export const devicesFrom = (query: string): Step =>
  step({
    kind: 'devices',
    query,
    prepare: asTheyAre<Device>,
    table: 'devices',
    subject: deviceNameOf,
    convert: (row) => ({
      user_id: row.user_id,
      device_id: toColumn(row.device_id),
      display_name: textOrNull(row.display_name),
      last_seen_at: dateOrNull(row.last_seen),
      last_seen_ip: textOrNull(row.ip),
      user_agent: textOrNull(row.user_agent),
    }),
  });

const devices = devicesFrom(`
  ${KEPT_DEVICES}
  union all
  select user_id, device_id, 'Access token from Synapse', null, null, null from (${TOKEN_PAIRS}) t
  where not exists (select 1 from devices d where d.user_id = t.user_id and d.device_id = t.device_id)
  group by user_id, device_id`);

/** A refresh token whose access token is gone gets a row under a name that is no token's hash. */
const hashOf = (token: string | null, refreshId: number | null): string =>
  token === null ? `refresh:${refreshId}` : sha256(token);

function refreshExpiryOf(row: TokenPair): number | null {
  const times = [row.expiry_ts, row.ultimate_session_expiry_ts].filter((time) => time !== null);
  return times.length > 0 ? Math.min(...times) : null;
}

const tokens = step({
  kind: 'access tokens',
  query: `
    select t.*, p.id as previous_refresh_id, a.token as previous_token from (${TOKEN_PAIRS}) t
    left join refresh_tokens p on p.next_token_id = t.refresh_id
    left join access_tokens a on a.refresh_token_id = p.id`,
  prepare: withSerials<TokenPair>,
  table: 'access_tokens',
  subject: (row) => `${deviceNameOf(row)} ${row.id ?? `refresh ${row.refresh_id}`}`,
  convert: (row) => ({
    hash: hashOf(row.token, row.refresh_id),
    device_nid: serialOf(row),
    expires_at: dateOrNull(row.valid_until_ms),
    refresh_hash: row.refresh_token && sha256(row.refresh_token),
    refresh_expires_at: dateOrNull(refreshExpiryOf(row)),
    replaces: row.previous_refresh_id === null ? null : hashOf(row.previous_token, row.previous_refresh_id),
  }),
  targetCount: `select count(*) from access_tokens where hash not like '${GUEST_KEY_PREFIX}%'`,
});

/** Synapse gives every guest the same device ID, and one whose device was deleted is taken to be logged out. */
const GUEST_DEVICES = `devices join users on name = user_id where is_guest = 1 and deactivated = 0 and device_id = 'guest_device'`;

const guestSessions = step({
  kind: 'guest sessions',
  query: `select user_id, device_id from ${GUEST_DEVICES}`,
  prepare: withSerials<OfDevice>,
  table: 'access_tokens',
  subject: deviceNameOf,
  convert: (row) => ({ hash: GUEST_KEY_PREFIX + row.user_id, device_nid: serialOf(row) }),
  targetCount: `select count(*) from access_tokens where hash like '${GUEST_KEY_PREFIX}%'`,
});

export const DEHYDRATED_DEVICES = [
  'dehydrated_devices',
  'dehydrated device(s) are left behind, with the room keys that wait for them. Key backups are not affected.',
] as const;

function check(context: CheckContext): Promise<Notice[]> {
  const hasMacaroonKey = context.settings.synapse.macaroon_secret_key !== undefined;
  return leftBehind(context, [
    DEHYDRATED_DEVICES,
    [
      'access_tokens where puppets_user_id is not null',
      'token(s) with which an admin acts as another user will stop working.',
    ],
    [
      `refresh_tokens where next_token_id is null and ultimate_session_expiry_ts > ${Date.now()}`,
      'session(s) have an end from session_lifetime, which no longer holds once they are refreshed.',
    ],
    ...(hasMacaroonKey
      ? []
      : [[GUEST_DEVICES, 'guest(s) will be logged out, because synapse.macaroon_secret_key is not set.'] as const]),
  ]);
}

export const sessionsPart: Part = partOf('devices and sessions', [devices, tokens, guestSessions], { check });
