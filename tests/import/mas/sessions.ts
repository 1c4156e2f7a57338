import { hash } from 'node:crypto';
import { App, outcomeOf, REDIRECT, scopeFor } from '../../e2e/oauth/app.ts';
import type { Client } from '../../harness/client.ts';
import { ISSUER, type MasSite } from './mas-site.ts';

const CLIENT = { uuid: '00000000-0000-0000-0000-0000000003ff', ulid: '000000000000000000000000ZZ' };
const ADMIN_SCOPE = 'urn:synapse:admin:*';
const UNKNOWN = 'M_UNKNOWN_TOKEN';
const [PAST, FUTURE] = [new Date(0), new Date(Date.now() + 3_600_000)];

interface User {
  client: Client;
  id: string;
}

export function sessions(move: MasSite): void {
  const { database, site } = move;
  const app = () => Object.assign(new App([{ address: site.url }]), { clientId: CLIENT.ulid });
  const refresh = (token: string) => app().refresh({ refresh_token: token });
  const usesAdminApi = (token: string) => move.withToken(token).outcome('GET', '/_synapse/admin/v2/users');

  const oauthSession = ({ id }: User, scope: string, fields = {}) =>
    database.add('oauth2_sessions', {
      oauth2_client_id: CLIENT.uuid,
      user_id: id,
      scope_list: scope.split(' '),
      ...fields,
    });
  /** The tokens are `mat_<name>` and `mar_<name>`. Gives the second one's ID. */
  const oauthPair = async (session: string, name: string, access = {}, refreshFields = {}) => {
    const ofSession = { oauth2_session_id: session };
    const fields = { ...ofSession, access_token: `mat_${name}`, expires_at: FUTURE, ...access };
    const ofAccess = { oauth2_access_token_id: await database.add('oauth2_access_tokens', fields) };
    return database.add('oauth2_refresh_tokens', {
      ...ofSession,
      ...ofAccess,
      refresh_token: `mar_${name}`,
      ...refreshFields,
    });
  };
  /** Gives the token's ID. */
  const compatSession = async ({ client, id }: User, token: string, fields = {}, expiresAt?: Date) => {
    const session = await database.add('compat_sessions', { user_id: id, device_id: client.deviceId, ...fields });
    return database.add('compat_access_tokens', {
      compat_session_id: session,
      access_token: token,
      expires_at: expiresAt,
    });
  };
  const personalToken = async ({ id }: User, token: string, scope: string, fields = {}) => {
    const session = await database.add('personal_sessions', {
      actor_user_id: id,
      scope_list: scope.split(' '),
      ...fields,
    });
    const digest = hash('sha256', token, 'buffer');
    await database.add('personal_access_tokens', { personal_session_id: session, access_token_sha256: digest });
  };

  move.it("keeps an OAuth session under its client's ID and MAS's issuer", async () => {
    await database.add('oauth2_clients', { client_name: 'Chat', redirect_uris: [REDIRECT] }, CLIENT.uuid);
    const user = await move.user();
    const scope = `openid ${scopeFor(user.client.deviceId, 'urn:matrix:org.matrix.msc2967.client:')}`;
    await oauthPair(await oauthSession(user, scope), 'live');
    return async () => {
      expect(await move.anonymous.get('/_matrix/client/v1/auth_metadata')).toMatchObject({ issuer: `${ISSUER}/` });
      expect(await move.deviceOf('mat_live')).toBe(user.client.deviceId);
      const { body } = await refresh('mar_live');
      expect([body.scope, await move.deviceOf(body.access_token)]).toEqual([scope, user.client.deviceId]);
      expect(outcomeOf(await app().post('revoke', { token: body.refresh_token }))).toBe('200');
      expect(await move.deviceOf(body.access_token)).toBe(UNKNOWN);
    };
  });

  move.it('keeps a refresh token that was used only while its successor is unused', async () => {
    for (const [name, access] of Object.entries({ lost: {}, received: { first_used_at: PAST }, unused: {} })) {
      const user = await move.user();
      const session = await oauthSession(user, scopeFor(user.client.deviceId));
      const next = await oauthPair(session, `${name}_next`, access);
      await oauthPair(session, name, { revoked_at: PAST }, { consumed_at: PAST, next_oauth2_refresh_token_id: next });
    }
    return async () => {
      expect(await move.deviceOf('mat_lost')).toBe(UNKNOWN);
      expect(outcomeOf(await refresh('mar_lost'))).toBe('200');
      expect(outcomeOf(await refresh('mar_received'))).toBe('400 invalid_grant');
      expect(outcomeOf(await refresh('mar_received_next'))).toBe('200');
      expect(await move.deviceOf('mat_unused_next')).not.toBe(UNKNOWN);
      expect(outcomeOf(await refresh('mar_unused'))).toBe('400 invalid_grant');
    };
  });

  move.it('keeps a session from /login, and tells its client to refresh a token that has expired', async () => {
    const [plain, refreshing] = [await move.user(), await move.user()];
    await compatSession(plain, 'mct_plain');
    const ofAccess = { compat_access_token_id: await compatSession(refreshing, 'mct_expired', {}, PAST) };
    await database.add('compat_refresh_tokens', { ...ofAccess, refresh_token: 'mcr_live' });
    await database.add('compat_refresh_tokens', { ...ofAccess, refresh_token: 'mcr_used', consumed_at: PAST });
    return async () => {
      expect(await move.deviceOf('mct_plain')).toBe(plain.client.deviceId);
      const { body } = await move.withToken('mct_expired').request('GET', '/account/whoami');
      expect(body).toMatchObject({ errcode: UNKNOWN, soft_logout: true });
      expect(await move.anonymous.outcome('POST', '/refresh', { refresh_token: 'mcr_used' })).toBe(`401 ${UNKNOWN}`);
      const tokens = await move.anonymous.post('/refresh', { refresh_token: 'mcr_live' });
      expect(await move.deviceOf(tokens.access_token)).toBe(refreshing.client.deviceId);
    };
  });

  move.it("gives an admin's power by scope, and warns of the sessions that gain it", async () => {
    const admin = () => move.user({ can_request_admin: true });
    const [scoped, unscoped, compat, personal] = [await admin(), await admin(), await admin(), await admin()];
    await oauthPair(await oauthSession(scoped, `${scopeFor(scoped.client.deviceId)} ${ADMIN_SCOPE}`), 'scoped');
    await oauthPair(await oauthSession(unscoped, scopeFor(unscoped.client.deviceId)), 'unscoped');
    await compatSession(compat, 'mct_admin');
    await personalToken(personal, 'mpt_admin', scopeFor(personal.client.deviceId));
    return async () => {
      const outcomes = await Promise.all(['mat_scoped', 'mat_unscoped', 'mct_admin', 'mpt_admin'].map(usesAdminApi));
      expect(outcomes).toEqual(['200', '403 M_FORBIDDEN', '200', `401 ${UNKNOWN}`]);
      expect(move.results.check.output).toContain('Warning: 1 session(s) from /login belong to admins');
      expect(move.results.check.output).toContain('1 personal access token(s) act as an admin without the admin scope');
    };
  });

  move.it('keeps a personal access token that has a device, unless its owner is locked', async () => {
    const [bot, other, owner] = [await move.user(), await move.user(), await move.user({ locked_at: PAST })];
    await personalToken(bot, 'mpt_bot', scopeFor(bot.client.deviceId));
    await personalToken(other, 'mpt_locked', scopeFor(other.client.deviceId), { owner_user_id: owner.id });
    return async () => {
      expect([await move.deviceOf('mpt_bot'), await move.deviceOf('mpt_locked')]).toEqual([
        bot.client.deviceId,
        UNKNOWN,
      ]);
    };
  });

  move.it('revives no session that has ended, and reports those that it cannot carry', async () => {
    const [user, gone] = [await move.user(), await move.user({ deactivated_at: PAST })];
    const scope = scopeFor(user.client.deviceId);
    const confidential = await database.add('oauth2_clients', { token_endpoint_auth_method: 'client_secret_basic' });
    await database.add('user_sessions', {});
    await compatSession(user, 'mct_older', { last_active_at: PAST });
    await oauthPair(await oauthSession(user, scope), 'newer');
    await compatSession(user, 'mct_finished', { finished_at: PAST });
    await compatSession(user, 'mct_deviceless', { device_id: null });
    await compatSession(user, 'mct_deleted', { device_id: 'DELETED' });
    await compatSession(gone, 'mct_gone');
    await oauthPair(await oauthSession(user, scope, { finished_at: PAST }), 'finished');
    await oauthPair(await oauthSession(user, scope, { oauth2_client_id: confidential }), 'confidential');
    await oauthPair(await oauthSession(user, scope.split(' ')[1]!), 'without_api');
    return async () => {
      const ended = ['older', 'finished', 'deviceless', 'deleted', 'gone'].map((name) => `mct_${name}`);
      for (const token of [...ended, 'mat_finished', 'mat_confidential', 'mat_without_api'])
        expect([token, await move.deviceOf(token)]).toEqual([token, UNKNOWN]);
      expect(await move.deviceOf('mat_newer')).toBe(user.client.deviceId);
      for (const line of [
        '1 session(s) from /login share their device',
        '1 session(s) from /login have no device',
        '1 OAuth session(s) have no device, or no access',
        '1 OAuth session(s) belong to a client with a secret',
        '1 OAuth client(s) have a secret',
        '1 browser(s) are signed in',
      ])
        expect(move.results.check.output).toContain(`Left behind: ${line}`);
      expect(move.results.final.output).toContain(`(access tokens): ${user.client.userId} DELETED`);
    };
  });

  move.it("keeps a client from MAS's config for good, though it has no session", async () => {
    const fields = { is_static: true, redirect_uris: ['org.example.app:/callback'] };
    await database.add('oauth2_clients', fields, '00000000-0000-0000-0000-000000000001');
    return async () => {
      const fixed = Object.assign(app(), { clientId: '1'.padStart(26, '0') });
      const url = fixed.authorisationUrl({ redirect_uri: fields.redirect_uris[0] });
      const { headers } = await move.anonymous.raw('GET', url, undefined, { host: new URL(ISSUER).host });
      expect(headers.location).toContain('/account/');
      const kept = "select client_id from oauth_clients where registered_at > now() + interval '100 years'";
      expect(await site.ganglion.sql(kept)).toEqual([{ client_id: fixed.clientId }]);
    };
  });
}
