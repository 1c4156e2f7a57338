import { Database, stringifyResponse } from '@ganglion/platform';
import { parseStoredPdu } from '@ganglion/protocol';
import type { Range } from '@ganglion/rooms';
import { receiptContent, type Receipt } from '@ganglion/timeline';
import { AdminAccess, type AppService } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { changesWithin, type Changes } from './changes.ts';
import type { Packed } from './cursors.ts';
import { Interests, type FollowsRoom } from './interests.ts';
import { ActivitySection, type Activity } from './sections/activity.ts';
import { EncryptionSection } from './sections/encryption.ts';
import { EventsSection } from './sections/events.ts';

/** Bridges limit the size of a request. One position is never split, whatever its size. */
const MAX_BYTES = 1_000_000;

function concerning(service: AppService, changes: Changes, follows: FollowsRoom): Changes {
  const isOwn = ({ userId }: { userId: string }): boolean => service.has('users', userId);
  return {
    events: changes.events.filter(
      ({ roomId, position, sender, memberJson }) =>
        follows(roomId, position) ||
        service.has('users', sender) ||
        (memberJson !== null && service.has('users', parseStoredPdu(memberJson).state_key ?? '')),
    ),
    receipts: changes.receipts.filter(
      (receipt) => follows(receipt.roomId, receipt.position) && (receipt.type === 'm.read' || isOwn(receipt)),
    ),
    toDevice: changes.toDevice.filter(isOwn),
    deviceLists: changes.deviceLists,
    keyCounts: changes.keyCounts.filter(isOwn),
  };
}

/** The position at which the transaction is full, if it gets so. */
function fullAt({ events, toDevice }: Changes): number | undefined {
  let total = 0;
  const inOrder = [...events, ...toDevice].sort((a, b) => a.position - b.position);
  return inOrder.find(({ bytes }) => (total += bytes) >= MAX_BYTES)?.position;
}

function cutAt(upTo: number, { events, receipts, toDevice, deviceLists, keyCounts }: Changes): Changes {
  const fits = ({ position }: { position: number }): boolean => position <= upTo;
  return {
    events: events.filter(fits),
    receipts: receipts.filter(fits),
    toDevice: toDevice.filter(fits),
    deviceLists: deviceLists.filter(fits),
    keyCounts: keyCounts.filter(fits),
  };
}

function receiptEvents(receipts: readonly Receipt[]): object[] {
  const byRoom = [...Map.groupBy(receipts, ({ roomId }) => roomId)];
  return byRoom.map(([roomId, ofRoom]) => ({ type: 'm.receipt', room_id: roomId, content: receiptContent(ofRoom) }));
}

/** Works out what a stretch of the log has for a service. It writes nothing. */
@Injectable()
export class Packer {
  constructor(
    private readonly db: Database,
    private readonly adminAccess: AdminAccess,
    private readonly interests: Interests,
    private readonly events: EventsSection,
    private readonly activity: ActivitySection,
    private readonly encryption: EncryptionSection,
  ) {}

  /** It may end before the range does. Nothing if there is nothing to tell. */
  async pack(service: AppService, range: Range, activity: Activity): Promise<Packed | undefined> {
    return this.packChanges(service, await changesWithin(this.db, service, range), range, activity);
  }

  /** Only the events at these positions, which are in order and close together. */
  async packEvents(service: AppService, positions: readonly number[]): Promise<Packed | undefined> {
    const range = { after: (positions[0] ?? 1) - 1, upTo: positions.at(-1) ?? 0 };
    const { events } = await changesWithin(this.db, service, range);
    const wanted = events.filter(({ position }) => positions.includes(position));
    const changes = { events: wanted, receipts: [], toDevice: [], deviceLists: [], keyCounts: [] };
    return this.packChanges(service, changes, range, { typing: [], presence: [] });
  }

  private async packChanges(
    service: AppService,
    all: Changes,
    range: Range,
    activity: Activity,
  ): Promise<Packed | undefined> {
    const places = [...all.events, ...all.receipts];
    const follows = await this.interests.inRooms(
      service,
      places.map(({ roomId }) => roomId),
      { after: range.after, upTo: places.reduce((last, { position }) => Math.max(last, position), range.after) },
    );
    const closed = all.events.length > 0 ? await this.adminAccess.roomClosedTo(service.id) : undefined;
    const wanted = concerning(
      service,
      { ...all, events: all.events.filter(({ roomId }) => roomId !== closed) },
      follows,
    );
    const upTo = fullAt(wanted) ?? range.upTo;
    const changes = cutAt(upTo, wanted);
    const [{ events, invitees }, active, keys] = await Promise.all([
      this.events.build(
        service,
        changes.events.map(({ position }) => position),
      ),
      this.activity.build(service, activity, upTo),
      service.wantsEncryption ? this.encryption.build(service, changes, follows, upTo) : {},
    ]);
    const ephemeral = [...receiptEvents(changes.receipts), ...active];
    if (events.length + ephemeral.length + Object.keys(keys).length === 0) return undefined;
    const ephemeralFields = Object.fromEntries(service.ephemeralKeys.map((key) => [key, ephemeral]));
    return {
      upTo,
      body: stringifyResponse({ events, ...(ephemeral.length > 0 && ephemeralFields), ...keys }),
      invitees,
      // Users that the service shares with people have clients of their own, which must get the messages too.
      consumed: changes.toDevice.filter(({ userId }) => service.reserves('users', userId)),
    };
  }
}
