import { randomBytes } from 'node:crypto';
import { parse } from 'content-disposition';
import { EventType } from 'matrix-js-sdk';
import { accept, messagesIn, SdkClients, sees } from '../clients/sdk.ts';
import { numbered } from '../e2e/federation/rooms.ts';
import { useCluster } from '../harness/cluster.ts';
import { digestOf, download, picture, shapeOf, thumbnail, upload } from '../harness/media.ts';
import { SYNAPSE_VERSION } from '../harness/synapse-setup.ts';
import { until } from '../harness/until.ts';
import { membershipSuite } from './membership.suite.ts';
import { roomsSuite } from './rooms.suite.ts';
import { Synapse } from './synapse.ts';

const ganglion = useCluster({
  federation: 2,
  media: 1,
  env: { GANGLION_ALLOW_PUBLIC_ROOM_DIRECTORY_OVER_FEDERATION: 'true' },
});
const synapse = new Synapse();
/** Of the state that comes with an invite or a knock, it sends at most the create event as a PDU. */
const OLDER_VERSION = '1.157.1';
const older = new Synapse(OLDER_VERSION);
beforeAll(() => synapse.start([ganglion]));
beforeAll(() => older.start([ganglion]));
afterAll(() => Promise.all([synapse.stop(), older.stop()]));

describe.each([
  [SYNAPSE_VERSION, synapse],
  [OLDER_VERSION, older],
])('membership with Synapse %s', (_version, other) => {
  describe('in rooms of Ganglion', () => membershipSuite(ganglion, other));
  describe('in rooms of Synapse', () => membershipSuite(other, ganglion));
});

describe('from Synapse into rooms of Ganglion', () => roomsSuite(ganglion, synapse));
describe('from Ganglion into rooms of Synapse', () => roomsSuite(synapse, ganglion));

test('150 to-device messages reach a device on Synapse in order', async () => {
  const [sender, receiver] = await Promise.all([ganglion.user(), synapse.user()]);
  const since = await receiver.token();
  for (const body of numbered('m', 150)) await sender.sendToDevice(receiver, { body });
  const received: string[] = [];
  await receiver.syncUntil(since, ({ to_device: batch }) => {
    received.push(...(batch?.events ?? []).map(({ content }: any) => content.body));
    return received.length >= 150;
  });
  expect(received).toEqual(numbered('m', 150));
});

test.each([
  ['from Ganglion to Synapse', ganglion, synapse],
  ['from Synapse to Ganglion', synapse, ganglion],
])('media crosses %s, with its type, its name and a thumbnail', async (_way, from, to) => {
  const [sender, reader] = await Promise.all([from.user(), to.user()]);
  const bytes = randomBytes(3_000_000);
  const { bytes: received, headers } = await download(reader, await upload(sender, bytes, 'audio/ogg', 'grüße 1.ogg'));
  expect([digestOf(received), headers['content-type']]).toEqual([digestOf(bytes), 'audio/ogg']);
  expect(parse(String(headers['content-disposition'])).parameters.filename).toBe('grüße 1.ogg');
  const image = await upload(sender, await picture(640, 640).png().toBuffer(), 'image/png');
  expect(await shapeOf(await thumbnail(reader, image, 32, 32, { method: 'crop' }))).toBe('png 32x32');
  expect((await download(reader, `${image}x`)).status).toBe(404);
});

describe('matrix-js-sdk', () => {
  const [here, there] = [new SdkClients(ganglion), new SdkClients(synapse)];

  test('holds an encrypted conversation, also with a device that comes later on either side', async () => {
    const encrypted = { encryption: true };
    const [alice, bob] = [await here.register('alice', encrypted), await there.register('bob', encrypted)];
    const { room_id: roomId } = await alice.createRoom({
      invite: [bob.getSafeUserId()],
      initial_state: [
        { type: EventType.RoomEncryption, state_key: '', content: { algorithm: 'm.megolm.v1.aes-sha2' } },
      ],
    });
    await accept(bob, roomId, alice);
    const said: string[] = [];
    for (const [from, to, clients] of [
      [alice, bob, there],
      [bob, alice, here],
    ] as const) {
      const later = await clients.logIn(to, encrypted);
      await until('the new device to be known', async () => {
        const devices = await from.getCrypto()!.getUserDeviceInfo([to.getSafeUserId()]);
        return devices.get(to.getSafeUserId())?.has(later.getDeviceId()!);
      });
      said.push(`from ${from.getSafeUserId()}`);
      await from.sendTextMessage(roomId, said.at(-1)!);
      await sees(to, roomId, said);
      await until(
        'the new device to decrypt',
        () => messagesIn(later, roomId).at(-1)?.getContent().body === said.at(-1),
      );
    }
    expect(messagesIn(bob, roomId).map((event) => event.isEncrypted())).toEqual([true, true]);
  });
});
