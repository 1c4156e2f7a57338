import { ClientEvent, ReceiptType, type CrossSigningKeys } from 'matrix-js-sdk';
import { useCluster } from '../harness/cluster.ts';
import { until } from '../harness/until.ts';
import { accept, messagesIn, SdkClients, sees } from './sdk.ts';

const clients = new SdkClients(useCluster());

it('lets two clients meet in a room, chat, and read back on a new login', async () => {
  const [alice, bob] = [await clients.register('alice'), await clients.register('bob')];
  const { room_id: roomId } = await alice.createRoom({ name: 'Tea', invite: [bob.getSafeUserId()] });
  await accept(bob, roomId, alice);
  expect(bob.getRoom(roomId)!.name).toBe('Tea');

  const said = Array.from({ length: 12 }, (_, n) => `Message ${n} 🫖`);
  for (const [n, text] of said.entries()) {
    const [sender, receiver] = n % 2 === 0 ? [alice, bob] : [bob, alice];
    await sender.sendTextMessage(roomId, text);
    await sees(receiver, roomId, said.slice(0, n + 1));
  }
  await sees(bob, roomId, said);

  const last = messagesIn(alice, roomId).at(-1)!;
  await alice.sendReceipt(last, ReceiptType.Read);
  await alice.sendTyping(roomId, true, 120_000);
  const bobsRoom = bob.getRoom(roomId)!;
  await until('the receipt', () => bobsRoom.getEventReadUpTo(alice.getSafeUserId(), true) === last.getId());
  await until('the typing notice', () => bobsRoom.getMember(alice.getSafeUserId())!.typing);

  const laptop = await clients.logIn(bob);
  expect(messagesIn(laptop, roomId).length).toBeLessThan(said.length);
  await laptop.scrollback(laptop.getRoom(roomId)!);
  await sees(laptop, roomId, said);
});

it('carries to-device messages both ways, once and in order', async () => {
  const [carol, dave] = [await clients.register('carol'), await clients.register('dave')];
  const inboxes = [carol, dave].map((client) => {
    const inbox: unknown[] = [];
    client.on(ClientEvent.ReceivedToDeviceMessage, ({ message }) => inbox.push([message.sender, message.content.n]));
    return inbox;
  });
  const numbers = [1, 2, 3, 4, 5];
  for (const n of numbers) {
    await carol.sendToDevice(
      'org.example.ping',
      new Map([[dave.getSafeUserId(), new Map([[dave.getDeviceId()!, { n }]])]]),
    );
    await dave.sendToDevice('org.example.pong', new Map([[carol.getSafeUserId(), new Map([['*', { n }]])]]));
  }
  await until('every message', () => inboxes.every((inbox) => inbox.length >= numbers.length));
  expect(inboxes).toEqual([dave, carol].map((sender) => numbers.map((n) => [sender.getSafeUserId(), n])));
});

it('keeps a MatrixRTC member in a call by a delayed leave, and brings them back if that is sent early', async () => {
  const [erin, frank] = [await clients.register('erin'), await clients.register('frank')];
  const { room_id: roomId } = await erin.createRoom({ invite: [frank.getSafeUserId()] });
  await accept(frank, roomId, erin);
  const [call, seen] = [erin, frank].map((client) => client.matrixRTC.getRoomSession(client.getRoom(roomId)!));
  const leaves = async () => (await erin._unstable_getDelayedEvents('scheduled')).scheduled!;
  const identity = { userId: erin.getSafeUserId(), deviceId: erin.getDeviceId()!, memberId: 'erin' };
  const transport = { type: 'livekit', livekit_service_url: 'https://rtc.example.test' };
  call!.joinRTCSession(identity, [transport], undefined, { delayedLeaveEventRestartMs: 100 });
  await until('the member', () => seen!.memberships.length === 1);
  const [first] = await leaves();
  await until('a restart', async () => (await leaves())[0]!.running_since > first!.running_since);

  await erin._unstable_sendScheduledDelayedEvent(first!.delay_id);
  const { finalised } = await erin._unstable_getDelayedEvent(first!.delay_id);
  await until('the early leave', () => frank.getRoom(roomId)!.findEventById(finalised!.event_id!));
  await until('the return', async () => seen!.memberships.length === 1 && (await leaves()).length === 1);
  await call!.leaveRoomSession();
  await until('the leave', () => seen!.memberships.length === 0);
  expect(await leaves()).toEqual([]);
});

it('serves the routes that the SDK calls by their unstable names', async () => {
  const [gina, hugo] = [await clients.register('gina'), await clients.register('hugo')];
  const { room_id: roomId } = await gina.createRoom({ invite: [hugo.getSafeUserId()] });
  await accept(hugo, roomId, gina);
  expect(await gina._unstable_getSharedRooms(hugo.getSafeUserId())).toEqual([roomId]);

  const [userId, key] = [gina.getSafeUserId(), Buffer.alloc(32, 1).toString('base64').slice(0, -1)];
  const master = { user_id: userId, usage: ['master'], keys: { [`ed25519:${key}`]: key } };
  await gina.uploadDeviceSigningKeys(undefined, { master_key: master } as CrossSigningKeys);
  expect((await hugo.downloadKeysForUsers([userId])).master_keys).toEqual({ [userId]: master });
  expect(await gina.retentionPolicyService.fetch()).toEqual({ policies: {}, limits: {} });
});
