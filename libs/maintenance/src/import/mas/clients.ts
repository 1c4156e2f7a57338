import { CODE_GRANT, DEVICE_GRANT, REFRESH_GRANT } from '@ganglion/users';
import { dateOf } from '../accounts/columns.ts';
import { asTheyAre, step, type Step } from '../accounts/steps.ts';
import { KEPT_SESSIONS, sessionValues } from './live-sessions.ts';
import { ulidOf } from './ulid.ts';

interface Client {
  id: string;
  is_static: boolean;
  client_name: string | null;
  client_uri: string | null;
  logo_uri: string | null;
  policy_uri: string | null;
  tos_uri: string | null;
  redirect_uris: string[];
  application_type: string | null;
  has_code_grant: boolean;
  has_device_grant: boolean;
}

function metadataOf(client: Client): object {
  const { client_name, client_uri, logo_uri, policy_uri, tos_uri, redirect_uris: redirects } = client;
  const hasCodeGrant = client.has_code_grant && redirects.length > 0;
  // A client in MAS's config has no type.
  const isNative = client.application_type === 'native' || redirects.some((uri) => !uri.startsWith('https:'));
  const described = Object.entries({ client_name, client_uri, logo_uri, policy_uri, tos_uri });
  return {
    ...Object.fromEntries(described.filter(([, value]) => value !== null)),
    redirect_uris: redirects,
    application_type: isNative ? 'native' : 'web',
    grant_types: [
      ...(hasCodeGrant ? [CODE_GRANT] : []),
      REFRESH_GRANT,
      ...(client.has_device_grant ? [DEVICE_GRANT] : []),
    ],
    response_types: hasCodeGrant ? ['code'] : [],
    token_endpoint_auth_method: 'none',
  };
}

/** The public clients that have a session or are in MAS's config. Any other registers again for its next login. */
export const clients: Step = step({
  kind: 'OAuth clients',
  query: `
    select oauth2_client_id as id, is_static, client_name, client_uri, logo_uri, policy_uri, tos_uri, redirect_uris, application_type,
      grant_type_authorization_code as has_code_grant, grant_type_device_code as has_device_grant
    from oauth2_clients
    where token_endpoint_auth_method = 'none' and (is_static or oauth2_client_id in (
      select oauth2_client_id from (${KEPT_SESSIONS}) s join oauth2_sessions on kind = 'oauth' and oauth2_session_id = id
    ))`,
  values: sessionValues,
  prepare: asTheyAre<Client>,
  table: 'oauth_clients',
  subject: ({ id }) => ulidOf(id),
  convert: (client) => ({
    client_id: ulidOf(client.id),
    metadata: JSON.stringify(metadataOf(client)),
    // Housekeeping deletes an idle client that has not registered lately, which one with a fixed ID never does.
    registered_at: dateOf(client.is_static ? Infinity : Date.now()),
  }),
});
