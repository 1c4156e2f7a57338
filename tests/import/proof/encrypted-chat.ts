import { EventType, Method, RoomEvent, type MatrixClient } from 'matrix-js-sdk';
import { cryptoOf, isCrossSigned, recover, RecoveryKey } from '../../clients/recovery.ts';
import { accept, messagesIn, SdkClients, sees } from '../../clients/sdk.ts';
import { Client, unjudged } from '../../harness/client.ts';
import { Link } from '../../harness/link.ts';
import { until } from '../../harness/until.ts';
import type { Site } from '../harness/site.ts';
import type { World } from './world.ts';

/** Three people with matrix-js-sdk in an encrypted room: Una and Vic on the site, and Wes on the peer. */
export class EncryptedChat {
  una!: MatrixClient;
  /** Una's second device. It has its own way to the site, so that it can go offline. */
  phone!: MatrixClient;
  vic!: MatrixClient;
  wes!: MatrixClient;
  /** Vic's, which logs in late, and so has only the end of the timeline and a token for the rest. */
  tablet!: MatrixClient;
  roomId = '';
  readonly said: string[] = [];
  /** The devices whose timeline has been reset since the pre-copy. */
  readonly resets: (string | null)[] = [];
  readonly unasKey = new RecoveryKey();
  readonly here: SdkClients;
  readonly phoneLink = new Link();
  private readonly there: SdkClients;
  private readonly mobile: SdkClients;
  private readonly mobileAddress = { url: '' };

  constructor(private readonly site: Site) {
    this.here = new SdkClients(site, afterAll);
    this.there = new SdkClients(site.peer, afterAll);
    this.mobile = new SdkClients(this.mobileAddress, afterAll);
    afterAll(() => this.phoneLink.close());
  }

  async live(world: World): Promise<void> {
    const [vicsKey, wessKey] = [new RecoveryKey(), new RecoveryKey()];
    this.una = await this.here.register('una', this.unasKey.options);
    this.vic = await this.here.register('vic', vicsKey.options);
    this.wes = await this.there.register('wes', wessKey.options);
    const { una, vic, wes } = this;
    await Promise.all([this.unasKey.setUp(una), vicsKey.setUp(vic), wessKey.setUp(wes)]);
    this.mobileAddress.url = `http://127.0.0.1:${await this.phoneLink.open(Number(new URL(this.site.url).port))}`;
    unjudged.add(this.mobileAddress.url);
    this.phone = await recover(this.mobile, una, this.unasKey);

    ({ room_id: this.roomId } = await una.createRoom({
      invite: [vic.getSafeUserId(), wes.getSafeUserId()],
      initial_state: [
        { type: EventType.RoomEncryption, state_key: '', content: { algorithm: 'm.megolm.v1.aes-sha2' } },
      ],
    }));
    for (const guest of [vic, wes]) await accept(guest, this.roomId, una);
    await until(
      'Vic to see Wes',
      () => vic.getRoom(this.roomId)?.getMember(wes.getSafeUserId())?.membership === 'join',
    );
    for (const viewer of [una, vic, wes]) await isCrossSigned(viewer, this.phone);
    for (const other of [vic, wes]) await this.verify(una, other);
    for (const sender of [una, vic, wes]) await this.say(sender, [una, this.phone, vic, wes]);

    world.rooms.add('encrypted', this.roomId);
    for (const [name, client] of Object.entries({ una, vic })) {
      const login = {
        user_id: client.getUserId(),
        device_id: client.getDeviceId(),
        access_token: client.getAccessToken(),
      };
      world.users.add(name, new Client(this.site.url, login));
    }
  }

  /** With the phone offline, new sessions begin, whose keys wait in its inbox. */
  async liveOn(): Promise<void> {
    const { una, vic, wes } = this;
    for (const client of [una, this.phone, vic])
      client.on(RoomEvent.TimelineReset, () => this.resets.push(client.getDeviceId()));
    this.phoneLink.cut();
    for (const sender of [vic, wes]) {
      await cryptoOf(sender).forceDiscardSession(this.roomId);
      await this.say(sender, [una, vic, wes]);
    }
    for (const client of [una, vic]) await this.isBackedUp(client);
    this.tablet = await this.here.logIn(vic);
  }

  /** Waits until each reader shows everything that has been said, decrypted. */
  async say(sender: MatrixClient, readers: readonly MatrixClient[]): Promise<void> {
    const text = `Secret ${this.said.length}`;
    this.said.push(text);
    await sender.sendTextMessage(this.roomId, text);
    for (const reader of readers) await sees(reader, this.roomId, this.said);
  }

  async isBackedUp(client: MatrixClient): Promise<void> {
    const sessions = new Set(messagesIn(client, this.roomId).map((event) => event.getWireContent().session_id));
    const count = async () => (await client.http.authedRequest<any>(Method.Get, '/room_keys/version')).count;
    await until('the backup', async () => (await count()) === sessions.size, undefined, { pollMs: 200 });
  }

  /** Signs the other's master key, as the end of an interactive verification does. */
  private async verify(client: MatrixClient, other: MatrixClient): Promise<void> {
    const machine = Reflect.get(cryptoOf(client), 'olmMachine');
    const userId = other.getSafeUserId();
    await isCrossSigned(client, other);
    const known = (await machine.trackedUsers()).values().find((each: any) => each.toString() === userId);
    const { body } = await (await machine.getIdentity(known)).verify();
    await client.uploadKeySignatures(JSON.parse(body));
    await until('the verification', async () =>
      (await cryptoOf(client).getUserVerificationStatus(userId)).isVerified(),
    );
  }
}
