import { createHmac } from 'node:crypto';
import { Client, PASSWORD, path } from '../../harness/client.ts';
import { ADMIN, type Move } from './move.ts';

/** Adds a caveat, as anyone who holds a macaroon can. */
function withCaveat(token: string, caveat: string): string {
  const bytes = Buffer.from(token, 'base64url');
  const [front, signature] = [bytes.subarray(0, bytes.indexOf('002fsignature ')), bytes.subarray(-33, -1)];
  const packet = `${(caveat.length + 9).toString(16).padStart(4, '0')}cid ${caveat}\n002fsignature `;
  const next = createHmac('sha256', signature).update(caveat).digest();
  return Buffer.concat([front, Buffer.from(packet), next, Buffer.from('\n')]).toString('base64url');
}

export function sessions(move: Move): void {
  const { site, user } = move;
  const bearer = (token: string) => new Client(site.url, { access_token: token });
  const whoami = (client: Client) => client.outcome('GET', '/account/whoami');
  const refresh = async ({ login }: Client) =>
    new Client(site.url, await move.anonymous.post('/refresh', { refresh_token: login.refresh_token }));
  const tryRefresh = ({ login }: Client) =>
    move.anonymous.outcome('POST', '/refresh', { refresh_token: login.refresh_token });
  const guest = async () => new Client(site.url, await move.anonymous.post('/register?kind=guest'));

  move.it('keeps devices logged in, and those that logged out, out', async () => {
    const alice = await user();
    const phone = await alice.newDevice({ device_id: 'téléphone 1', initial_device_display_name: 'Phone' });
    const lost = await alice.newDevice();
    await lost.post('/logout');
    return async () => {
      expect(await phone.get('/account/whoami')).toMatchObject({ user_id: alice.userId, device_id: 'téléphone 1' });
      const { devices } = await alice.get('/devices');
      expect(Object.fromEntries(devices.map((each: any) => [each.device_id, each.display_name ?? '']))).toEqual({
        [alice.deviceId]: '',
        [phone.deviceId]: 'Phone',
      });
      expect(await whoami(lost)).toBe('401 M_UNKNOWN_TOKEN');
    };
  });

  move.it('ends a refresh token when its successor is used, before the move or after it', async () => {
    const alice = await user();
    const first = () => alice.newDevice({ refresh_token: true });
    const [spent, unanswered, pending] = [await first(), await first(), await first()];
    const [used, , unused] = [await refresh(spent), await refresh(unanswered), await refresh(pending)];
    await used.get('/account/whoami');
    return async () => {
      expect(await tryRefresh(spent)).toBe('401 M_UNKNOWN_TOKEN');
      expect(await whoami(await refresh(used))).toBe('200');
      expect(await whoami(await refresh(unanswered))).toBe('200');
      expect(await whoami(unused)).toBe('200');
      expect(await tryRefresh(pending)).toBe('401 M_UNKNOWN_TOKEN');
    };
  });

  move.it('keeps the ends of tokens', async () => {
    const alice = await user();
    const first = () => alice.newDevice({ refresh_token: true });
    const [stale, over, bare] = [await first(), await first(), await first()];
    move.alter('update access_tokens set valid_until_ms = 1000 where token = $1', stale.accessToken!);
    move.alter(
      'update refresh_tokens set ultimate_session_expiry_ts = 1000 where token = $1',
      over.login.refresh_token,
    );
    move.alter('delete from access_tokens where token = $1', bare.accessToken!);
    return async () => {
      expect((await stale.request('GET', '/account/whoami')).body).toMatchObject({ soft_logout: true });
      for (const each of [stale, bare]) expect(await whoami(await refresh(each))).toBe('200');
      expect(await tryRefresh(over)).toBe('401 M_UNKNOWN_TOKEN');
    };
  });

  move.it('keeps a token that has no device, but none with which an admin acts as a user', async () => {
    const [alice, script] = await Promise.all([user(), user()]);
    const { access_token: puppet } = await move.admin.post(ADMIN + path`/v1/users/${alice.userId}/login`);
    move.alter('update access_tokens set device_id = null where token = $1', script.accessToken!);
    return async () => {
      expect(await script.get('/account/whoami')).toMatchObject({ user_id: script.userId });
      expect(await whoami(bearer(puppet))).toBe('401 M_UNKNOWN_TOKEN');
      expect(move.output).toContain('1 token(s) with which an admin');
    };
  });

  move.it("keeps a guest's token until the guest logs out or becomes a user", async () => {
    const [leaver, joiner, gone] = [await guest(), await guest(), await guest()];
    await move.admin.ok('DELETE', ADMIN + path`/v2/users/${gone.userId}/devices/${gone.deviceId}`);
    return async () => {
      expect(await leaver.get('/account/whoami')).toMatchObject({ user_id: leaver.userId, is_guest: true });
      expect(await whoami(joiner)).toBe('200');
      await leaver.post('/logout');
      await move.anonymous.post('/register', {
        username: joiner.userId.slice(1, joiner.userId.indexOf(':')),
        password: PASSWORD,
        guest_access_token: joiner.accessToken,
        auth: { type: 'm.login.dummy' },
      });
      for (const each of [leaver, joiner, gone]) expect(await whoami(each)).toBe('401 M_UNKNOWN_TOKEN');
    };
  });

  move.it("refuses a guest's token that was changed to name another", async () => {
    const [one, other] = [await guest(), await guest()];
    const token = one.accessToken!;
    const renamed = Buffer.from(token, 'base64url').toString('latin1').replace(one.userId, other.userId);
    return async () => {
      expect(await whoami(bearer(withCaveat(token, 'gen = 1')))).toBe('200');
      const changed = [
        withCaveat(token, `user_id = ${other.userId}`),
        Buffer.from(renamed, 'latin1').toString('base64url'),
        token.slice(0, -10),
      ];
      for (const each of changed) expect(await whoami(bearer(each))).toBe('401 M_UNKNOWN_TOKEN');
    };
  });

  move.it('makes no second event of a send or a redaction that is repeated', async () => {
    const alice = await user();
    const roomId = await alice.createRoom();
    const send = () => alice.send(roomId, 'm.room.message', { msgtype: 'm.text', body: 'once' }, 'first/1');
    const target = await alice.say(roomId, 'oops');
    const redact = async () => (await alice.put(path`/rooms/${roomId}/redact/${target}/second`)).event_id;
    const ids = [await send(), await redact()];
    return async () => {
      expect([await send(), await redact()]).toEqual(ids);
      const { chunk } = await alice.get(path`/rooms/${roomId}/messages`, { dir: 'b', limit: 2 });
      expect(chunk.map((event: any) => event.unsigned.transaction_id)).toEqual(['second', 'first/1']);
    };
  });
}
