import { Direction, type MatrixClient } from 'matrix-js-sdk';
import { cryptoOf, isCrossSigned, recover } from '../../clients/recovery.ts';
import { sees } from '../../clients/sdk.ts';
import { until } from '../../harness/until.ts';
import type { EncryptedChat } from './encrypted-chat.ts';

/** The clients are the objects that were started on Synapse. */
export function encryptionSuite(chat: EncryptedChat): void {
  test('a device that was offline gets its queued keys, and decrypts what it missed', async () => {
    chat.phoneLink.heal();
    chat.phone.retryImmediately();
    await sees(chat.phone, chat.roomId, chat.said);
  });

  test("a client scrolls back from Synapse's token to the beginning", async () => {
    const room = chat.tablet.getRoom(chat.roomId)!;
    const idsIn = (client: MatrixClient) =>
      client
        .getRoom(chat.roomId)!
        .getLiveTimeline()
        .getEvents()
        .map((event) => event.getId());
    expect(room.getLiveTimeline().getPaginationToken(Direction.Backward)).toMatch(/^s\d+_/);
    expect(idsIn(chat.tablet)).not.toEqual(idsIn(chat.una));
    await chat.tablet.scrollback(room);
    expect(idsIn(chat.tablet)).toEqual(idsIn(chat.una));
  });

  test('everyone goes on chatting, in old sessions and new ones, and no timeline is reset', async () => {
    const everyone = [chat.una, chat.phone, chat.vic, chat.wes];
    for (const client of everyone) client.retryImmediately();
    for (const sender of everyone) {
      await chat.say(sender, everyone);
      await cryptoOf(sender).forceDiscardSession(chat.roomId);
      await chat.say(sender, everyone);
    }
    expect(chat.resets).toEqual([]);
  });

  test('a new login finds the old verifications, restores the backup, and is heard of on both servers', async () => {
    const { una, phone, vic, wes, roomId } = chat;
    await chat.isBackedUp(una);
    const laptop = await recover(chat.here, una, chat.unasKey);
    const crypto = cryptoOf(laptop);
    await isCrossSigned(laptop, phone);
    for (const other of [vic, wes]) {
      const isVerified = async () => (await crypto.getUserVerificationStatus(other.getSafeUserId())).isVerified();
      await until(`${other.getSafeUserId()} to be verified`, isVerified);
    }
    await laptop.scrollback(laptop.getRoom(roomId)!);
    await crypto.loadSessionBackupPrivateKeyFromSecretStorage();
    await crypto.restoreKeyBackup();
    await sees(laptop, roomId, chat.said);

    for (const viewer of [vic, wes]) await isCrossSigned(viewer, laptop);
    for (const sender of [vic, wes]) await chat.say(sender, [una, phone, laptop, vic, wes]);
  });
}
