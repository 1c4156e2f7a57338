import { EventType, Method } from 'matrix-js-sdk';
import { useCluster } from '../harness/cluster.ts';
import { until } from '../harness/until.ts';
import { cryptoOf, isCrossSigned, recover, RecoveryKey } from './recovery.ts';
import { accept, messagesIn, SdkClients, sees } from './sdk.ts';
import { slidingSuite } from './sliding.suite.ts';

const cluster = useCluster();
const clients = new SdkClients(cluster);

it('holds an encrypted conversation over three devices, and restores it from backup on a new login', async () => {
  const [alicesKey, bobsKey] = [new RecoveryKey(), new RecoveryKey()];
  const alice = await clients.register('alice', alicesKey.options);
  const bob = await clients.register('bob', bobsKey.options);
  await alicesKey.setUp(alice);
  await bobsKey.setUp(bob);
  expect(await cryptoOf(alice).isCrossSigningReady()).toBe(true);

  const { room_id: roomId } = await alice.createRoom({
    invite: [bob.getSafeUserId()],
    initial_state: [{ type: EventType.RoomEncryption, state_key: '', content: { algorithm: 'm.megolm.v1.aes-sha2' } }],
  });
  await accept(bob, roomId, alice);
  await alice.sendTextMessage(roomId, 'Secret one');
  await sees(bob, roomId, ['Secret one']);
  await bob.sendTextMessage(roomId, 'Secret two');
  await sees(alice, roomId, ['Secret one', 'Secret two']);

  // The others can learn of this device only from `device_lists` in their syncs.
  const phone = await recover(clients, alice, alicesKey);
  for (const viewer of [alice, bob]) await isCrossSigned(viewer, phone);
  await isCrossSigned(phone, bob);
  const said = ['Secret one', 'Secret two'];
  for (const [sender, text] of [
    [bob, 'Secret three'],
    [phone, 'Secret four'],
    [alice, 'Secret five'],
  ] as const) {
    await sender.sendTextMessage(roomId, text);
    said.push(text);
    for (const reader of [alice, bob]) await sees(reader, roomId, said);
    await until('the phone to read it', () => messagesIn(phone, roomId).at(-1)?.getContent().body === text);
  }
  const stored = await cluster.sql('select type, json from events where not is_state');
  expect(stored).toEqual(said.map(() => ({ type: 'm.room.encrypted', json: expect.not.stringContaining('Secret') })));

  const sessions = new Set(messagesIn(alice, roomId).map((event) => event.getWireContent().session_id));
  // The phone backs up the same sessions, but has them only from a later message on.
  await until('the backup', async () => {
    const query = { version: (await cryptoOf(alice).getActiveSessionBackupVersion())! };
    const backup = await alice.http.authedRequest<any>(
      Method.Get,
      `/room_keys/keys/${encodeURIComponent(roomId)}`,
      query,
    );
    return Object.values<any>(backup.sessions).filter((key) => key.first_message_index === 0).length === sessions.size;
  });
  await Promise.all([alice, phone].map((device) => device.logout(true)));

  const laptop = await clients.logIn(alice, alicesKey.options);
  await laptop.scrollback(laptop.getRoom(roomId)!);
  await Promise.all(messagesIn(laptop, roomId).map((event) => laptop.decryptEventIfNeeded(event)));
  expect(messagesIn(laptop, roomId).map((event) => event.isDecryptionFailure())).toEqual(said.map(() => true));
  await cryptoOf(laptop).loadSessionBackupPrivateKeyFromSecretStorage();
  expect((await cryptoOf(laptop).restoreKeyBackup()).total).toBe(sessions.size);
  await sees(laptop, roomId, said);
});

describe('sliding sync', () => slidingSuite(cluster, clients));
