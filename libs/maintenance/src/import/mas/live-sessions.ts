import { serverSuffix } from '../accounts/steps.ts';
import type { CheckContext } from '../part.ts';
import type { Value } from '../source/source.ts';
import { masConfigOf, USER_ID } from './steps.ts';
import { isAdmin } from './users.ts';

/** MAS's three kinds: from an OAuth client, from `/login`, and a personal access token's. */
export type SessionKind = 'oauth' | 'compat' | 'personal';

/** Why a session cannot be carried over. */
export type Obstacle = 'no_device' | 'confidential' | 'gains_admin' | 'shares_device';

const SCOPE = `^urn:matrix:(?:org[.]matrix[.]msc2967[.])?client:`;
const DEVICE = `(
  select min(substring(scope from '${SCOPE}device:(.+)$')) from unnest(scope_list) scope
  having bool_or(scope ~ '${SCOPE}api:[*]$')
)`;
const HAS_ADMIN_SCOPE = `'urn:synapse:admin:*' = any(scope_list)`;

const UNFINISHED = `
  select 'oauth' as kind, oauth2_session_id as id, user_id, ${DEVICE} as device_id, ${HAS_ADMIN_SCOPE} as has_power,
    token_endpoint_auth_method is distinct from 'none' as is_confidential, coalesce(last_active_at, s.created_at) as used_at
  from oauth2_sessions s join oauth2_clients using (oauth2_client_id) where finished_at is null
  union all
  select 'compat', compat_session_id, user_id, device_id, is_synapse_admin, false, coalesce(last_active_at, created_at)
  from compat_sessions where finished_at is null
  union all
  select 'personal', personal_session_id, actor_user_id, ${DEVICE}, ${HAS_ADMIN_SCOPE}, false,
    coalesce(last_active_at, s.created_at)
  from personal_sessions s left join users owner on owner.user_id = owner_user_id
  where revoked_at is null and owner.locked_at is null and owner.deactivated_at is null`;

/**
 * The sessions of MAS's active users, each with its `obstacle`, if it has one. Here a device has one session, so the
 * one that was used last takes it. Its values are `sessionValues`.
 */
export const SESSIONS = `
  select kind, id, user_id, device_id, gains_power, coalesce(obstacle, case
    when row_number() over (partition by user_id, device_id, obstacle order by used_at desc, id) > 1 then 'shares_device'
  end) as obstacle
  from (
    select kind, id, ${USER_ID} as user_id, device_id, used_at, gains_power, case
      when device_id is null then 'no_device'
      when is_confidential then 'confidential'
      when kind = 'personal' and gains_power then 'gains_admin'
    end as obstacle
    from (${UNFINISHED}) s join users u on u.user_id = s.user_id,
      lateral (select kind <> 'oauth' and ${isAdmin('$2')} and not has_power as gains_power) g
    where deactivated_at is null
  ) s`;

export const KEPT_SESSIONS = `select kind, id, user_id, device_id from (${SESSIONS}) s where obstacle is null`;

export const sessionValues = (context: CheckContext): Value[] => [
  ...serverSuffix(context),
  masConfigOf(context).adminUsers,
];
