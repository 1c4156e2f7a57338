import { randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Service } from '../e2e/bridges/setting.ts';
import { path } from '../harness/client.ts';
import { until } from '../harness/until.ts';
import { Caller, inParallel, times } from './caller.ts';
import { IS_FULL } from './largest.ts';
import { DEFAULT_RATES, Site } from './site.ts';

const HOUR_MS = 3_600_000;
const [KEYS, GHOSTS] = IS_FULL ? [1_000_000, 5000] : [20_000, 150];
/** As matrix-rust-sdk sends them. */
const KEYS_PER_REQUEST = 100;
const GHOSTS_AT_ONCE = 64;

const site = new Site();
const bridge = new Service('irc', () => site.cluster);
const folder = mkdtempSync(join(tmpdir(), 'ganglion-'));

beforeAll(async () => {
  await bridge.start();
  writeFileSync(join(folder, 'irc.yaml'), bridge.registration({ rate_limited: false }));
  await site.start({ ...DEFAULT_RATES, GANGLION_APPSERVICE_REGISTRATIONS: JSON.stringify([folder]) });
});
afterAll(async () => {
  await site.stop();
  bridge.stop();
  rmSync(folder, { recursive: true });
});

const base64 = (bytes: number) => randomBytes(bytes).toString('base64').replace(/=+$/, '');

describe('under the default limits', () => {
  it(
    `a client backs up ${KEYS} keys, restores them with one request, and goes on to sync`,
    async () => {
      const user = await site.cluster.user();
      const caller = new Caller(site.cluster, user);
      const backup = { algorithm: 'm.megolm_backup.v1.curve25519-aes-sha2', auth_data: {} };
      const { version } = await user.post('/room_keys/version', backup);
      const key = () => ({
        first_message_index: 0,
        forwarded_count: 0,
        is_verified: false,
        session_data: { ephemeral: base64(32), ciphertext: base64(464), mac: base64(8) },
      });
      let sent = 0;
      for (let n = 0; n < KEYS / KEYS_PER_REQUEST; n++) {
        const sessions = Object.fromEntries(times(KEYS_PER_REQUEST, () => [base64(32), key()]));
        sent += JSON.stringify(sessions).length - 1;
        await caller.ok('PUT', `/room_keys/keys?version=${version}`, { rooms: { [`!${n % 50}:a`]: { sessions } } });
      }
      expect((await user.get('/room_keys/version')).count).toBe(KEYS);
      const { bytes } = await caller.ok('GET', `/room_keys/keys?version=${version}`);
      expect(bytes).toBeGreaterThan(sent);
      expect((await caller.send('GET', '/sync')).status).toBe(200);
      await site.expectUnharmed();
    },
    HOUR_MS,
  );

  it(
    `a bridge brings ${GHOSTS} users into a room, and is never refused`,
    async () => {
      const roomId = await bridge.bot.createRoom({ preset: 'public_chat' });
      const member = await site.cluster.user();
      await member.join(roomId);
      const bring = async (n: number) => {
        const ghost = await bridge.ghost();
        await ghost.put(path`/profile/${ghost.userId}/displayname`, { displayname: `Nick ${n}` });
        await ghost.join(roomId);
        await ghost.say(roomId, String(n));
      };
      await inParallel(GHOSTS, bring, GHOSTS_AT_ONCE);
      const { chunk } = await member.get(path`/rooms/${roomId}/members`);
      expect(chunk).toHaveLength(GHOSTS + 2);
      await until('the bridge to hear every message', () => bridge.heard(roomId).length === GHOSTS);
      await site.expectUnharmed();
    },
    HOUR_MS,
  );
});
