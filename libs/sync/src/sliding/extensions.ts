import type { JsonText } from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { formatToken, parseToken, ReceiptStore, SynapseTokens } from '@ganglion/timeline';
import { GLOBAL } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { AccountDataSection } from '../sections/account-data.ts';
import { DeviceListsSection, type DeviceLists } from '../sections/device-lists.ts';
import { EphemeralSection, receiptsShown } from '../sections/ephemeral.ts';
import { KeyCountsSection, type KeyCountFields } from '../sections/key-counts.ts';
import { ToDeviceSection } from '../sections/to-device.ts';
import { isJoined } from '../sync-window.ts';
import { hasFallenBehind, knownUpTo, type Delivery, type SlidingWindow, type Stream } from './connection.ts';
import type { ScopedExtension, SlidingBody } from './request.ts';
import type { SlidingRooms } from './rooms.ts';
import type { Selection } from './selection.ts';

type Requested = NonNullable<SlidingBody['extensions']>;

export interface ExtensionResults {
  to_device?: { next_batch: string; events: JsonText[] };
  e2ee?: KeyCountFields & { device_lists?: DeviceLists };
  account_data?: { global: JsonText[]; rooms: Record<string, JsonText[]> };
  receipts?: { rooms: Record<string, JsonObject> };
  typing?: { rooms: Record<string, JsonObject> };
}

interface Part<Name extends keyof ExtensionResults> {
  readonly result: ExtensionResults[Name];
  readonly hasNews: boolean;
}

type RoomsPart = Part<'receipts' | 'typing'>;

const ALL = '*';

/** The rooms of the lists and subscriptions that an extension names, by default all of them. */
function scopeOf(extension: ScopedExtension | undefined, selection: Selection): string[] {
  if (!extension?.enabled) return [];
  const { lists = [ALL], rooms = [ALL] } = extension;
  const subscribed = [...selection.subscriptions.keys()];
  return [
    ...[...selection.lists].flatMap(([name, roomIds]) => (lists.includes(ALL) || lists.includes(name) ? roomIds : [])),
    ...(rooms.includes(ALL) ? subscribed : rooms.filter((roomId) => selection.subscriptions.has(roomId))),
  ];
}

function positionsIn(window: SlidingWindow, stream: Stream, roomIds: ReadonlySet<string>): Map<string, number> {
  return new Map(roomIds.values().map((roomId) => [roomId, knownUpTo(window, stream, roomId)]));
}

function byRoom(type: string, contents: ReadonlyMap<string, JsonObject>): RoomsPart {
  const rooms = Object.fromEntries([...contents].map(([roomId, content]) => [roomId, { type, content }]));
  return { result: { rooms }, hasNews: contents.size > 0 };
}

/** The `extensions` of a sliding sync. Each is a section of `/sync`, read from where the connection has it. */
@Injectable()
export class Extensions {
  constructor(
    private readonly toDeviceSection: ToDeviceSection,
    private readonly deviceLists: DeviceListsSection,
    private readonly keyCounts: KeyCountsSection,
    private readonly accountDataSection: AccountDataSection,
    private readonly ephemeral: EphemeralSection,
    private readonly receiptStore: ReceiptStore,
    private readonly synapseTokens: SynapseTokens,
  ) {}

  async build(
    window: SlidingWindow,
    requested: Requested,
    selection: Selection,
    rooms: SlidingRooms,
  ): Promise<{ results: ExtensionResults; covered: Delivery['covered']; hasNews: boolean }> {
    const isOn = (name: keyof Requested): boolean => requested[name]?.enabled === true;
    const known = (scope: ScopedExtension | undefined): string[] =>
      scopeOf(scope, selection).filter((roomId) => rooms.covered.has(roomId));
    const isIn = (roomId: string): boolean => isJoined(window, roomId);
    const covered = {
      rooms: rooms.covered,
      e2ee: new Set(isOn('e2ee') ? [GLOBAL] : []),
      account_data: new Set(isOn('account_data') ? [GLOBAL, ...known(requested.account_data)] : []),
      receipts: new Set(known(requested.receipts).filter(isIn)),
      typing: new Set(known(requested.typing).filter(isIn)),
    };
    const typing = isOn('typing') ? this.typing(window, covered.typing) : undefined;
    const [toDevice, e2ee, accountData, receipts] = await Promise.all([
      isOn('to_device') ? this.toDevice(window, requested.to_device) : undefined,
      isOn('e2ee') ? this.e2ee(window) : undefined,
      isOn('account_data') ? this.accountData(window, covered.account_data) : undefined,
      isOn('receipts') ? this.receipts(window, covered.receipts, rooms) : undefined,
    ]);
    const parts = [toDevice, e2ee, accountData, receipts, typing];
    const results = {
      to_device: toDevice?.result,
      e2ee: e2ee?.result,
      account_data: accountData?.result,
      receipts: receipts?.result,
      typing: typing?.result,
    };
    return { results, covered, hasNews: parts.some((part) => part?.hasNews) };
  }

  /** Its token outlives the connection. An unknown one acknowledges nothing: a client never drops its own. */
  private async toDevice(window: SlidingWindow, request: Requested['to_device']): Promise<Part<'to_device'>> {
    const since = request?.since ?? '';
    const token = parseToken(since) ?? (await this.synapseTokens.forInbox(window.session, since));
    const { events, inbox } = await this.toDeviceSection.build(window, token, request?.limit);
    return {
      result: { next_batch: formatToken({ position: window.upTo, inbox }), events },
      hasNews: events.length > 0,
    };
  }

  private async e2ee(window: SlidingWindow): Promise<Part<'e2ee'>> {
    const stretch = { ...window, since: knownUpTo(window, 'e2ee', GLOBAL) };
    const [lists, { fields, hasChanged }] = await Promise.all([
      stretch.since > 0 ? this.deviceLists.build(stretch) : undefined,
      this.keyCounts.build(stretch),
    ]);
    const hasNews = hasChanged || lists === undefined || lists.changed.length > 0 || lists.left.length > 0;
    return { result: { ...fields, device_lists: lists }, hasNews };
  }

  private async accountData(window: SlidingWindow, roomIds: ReadonlySet<string>): Promise<Part<'account_data'>> {
    const known = positionsIn(window, 'account_data', roomIds);
    const oldest = known.values().reduce((a, b) => Math.min(a, b));
    const found = await this.accountDataSection.after(window, oldest, (roomId) => known.get(roomId) ?? Infinity);
    const rooms = Object.fromEntries([...found].filter(([roomId]) => roomId !== GLOBAL));
    return { result: { global: found.get(GLOBAL) ?? [], rooms }, hasNews: found.size > 0 };
  }

  /** A first timeline comes with the receipts on its own events and the user's, not those of a whole large room. */
  private async receipts(
    window: SlidingWindow,
    roomIds: ReadonlySet<string>,
    { firstTimelines }: SlidingRooms,
  ): Promise<RoomsPart> {
    const joined = positionsIn(window, 'receipts', roomIds);
    const first = new Map([...firstTimelines].filter(([roomId]) => roomIds.has(roomId)));
    for (const roomId of first.keys()) if (joined.get(roomId) === 0) joined.delete(roomId);
    const found = await Promise.all([
      this.ephemeral.newReceipts({ ...window, joined }),
      this.receiptStore.about(first, window.session.userId),
    ]);
    return byRoom('m.receipt', receiptsShown(window, found.flat()));
  }

  /** A client that stopped following a room may still show someone as typing there. */
  private typing(window: SlidingWindow, roomIds: ReadonlySet<string>): RoomsPart {
    const joined = positionsIn(window, 'typing', roomIds);
    const contents = new Map<string, JsonObject>();
    for (const roomId of roomIds) {
      if (!hasFallenBehind(window.connection, 'typing', roomId)) continue;
      contents.set(roomId, { user_ids: [] });
      joined.set(roomId, 0);
    }
    for (const [roomId, typists] of this.ephemeral.newTyping({ ...window, joined })) {
      contents.set(roomId, { user_ids: typists.filter((userId) => !window.data.ignores(userId)) });
    }
    return byRoom('m.typing', contents);
  }
}
