import { deviceNameOf, serialOf, withSerials, type OfDevice } from '../accounts/device-serials.ts';
import { DEHYDRATED_DEVICES, devicesFrom, KEPT_DEVICES } from '../accounts/sessions.ts';
import { leftBehind, partOf, step } from '../accounts/steps.ts';
import type { CheckContext, Notice, Part } from '../part.ts';
import { clients } from './clients.ts';
import { KEPT_SESSIONS, SESSIONS, sessionValues, type Obstacle, type SessionKind } from './live-sessions.ts';
import { fromMas, inMas } from './steps.ts';
import { tokens } from './tokens.ts';
import { ulidOf } from './ulid.ts';

interface OAuthSession extends OfDevice {
  client: string;
  scope_list: string[];
  created_at: Date;
}

/** Synapse refuses the tokens of a session whose device it does not have, so such a one is reported. */
const oauthSessions = step({
  kind: 'OAuth sessions',
  query: `
    select s.user_id, device_id, oauth2_client_id as client, scope_list, created_at
    from (${KEPT_SESSIONS}) s join oauth2_sessions on kind = 'oauth' and oauth2_session_id = id`,
  values: sessionValues,
  prepare: withSerials<OAuthSession>,
  table: 'oauth_sessions',
  subject: deviceNameOf,
  convert: (row) => ({
    device_nid: serialOf(row),
    client_id: ulidOf(row.client),
    scope: row.scope_list.join(' '),
    created_at: row.created_at,
  }),
});

const KINDS: Record<SessionKind, string> = {
  oauth: 'OAuth session(s)',
  compat: 'session(s) from /login',
  personal: 'personal access token(s)',
};

const OBSTACLES: Record<Obstacle, string> = {
  no_device: 'have no device, or no access to the Matrix API, and will stop working.',
  confidential: 'belong to a client with a secret, and will stop working.',
  gains_admin:
    "act as an admin without the admin scope, and will stop working, since here they would have an admin's power.",
  shares_device: 'share their device with a session that was used later, and will stop working.',
};

async function sessionNotices(context: CheckContext): Promise<Notice[]> {
  const groups = await inMas(context).source.rows<{ kind: SessionKind; obstacle: Obstacle | null; count: number }>(
    `select kind, obstacle, count(*) from (${SESSIONS}) s where obstacle is not null or gains_power
     group by 1, 2 order by 1, 2`,
    sessionValues(context),
  );
  const gain = 'belong to admins, and gain the use of the admin API, which MAS denied them. End any that should not.';
  return groups.map(({ kind, obstacle, count }) => ({
    level: obstacle === null ? 'warning' : 'left',
    text: `${count} ${KINDS[kind]} ${obstacle === null ? gain : OBSTACLES[obstacle]}`,
  }));
}

async function check(context: CheckContext): Promise<Notice[]> {
  return [
    ...(await leftBehind(context, [DEHYDRATED_DEVICES])),
    ...(await sessionNotices(context)),
    ...(await leftBehind(inMas(context), [
      [
        "oauth2_clients where token_endpoint_auth_method is distinct from 'none'",
        'OAuth client(s) have a secret or a key. Ganglion has only public clients, and is no identity provider for other services.',
      ],
      [
        'user_sessions where finished_at is null',
        "browser(s) are signed in to MAS's pages, and must sign in again at their next visit.",
      ],
    ])),
  ];
}

export const masSessionsPart: Part = partOf(
  'devices and sessions',
  [devicesFrom(KEPT_DEVICES), ...[clients, oauthSessions, tokens].map(fromMas)],
  { check },
);
