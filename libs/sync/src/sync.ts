import type { JsonStream, JsonText } from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { checkNewFilter, FilterStore, formatToken, type Availability, type Token } from '@ganglion/timeline';
import { GLOBAL, type Session } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { Polling, type Attempt, type OnClose } from './polling.ts';
import { AccountDataSection } from './sections/account-data.ts';
import { DeviceListsSection, type DeviceLists } from './sections/device-lists.ts';
import { EphemeralSection } from './sections/ephemeral.ts';
import { InvitesSection, type PendingRooms } from './sections/invites.ts';
import { KeyCountsSection, type KeyCountFields } from './sections/key-counts.ts';
import { streamedIfMany } from './sections/limit.ts';
import { PresenceSection } from './sections/presence.ts';
import { RoomsSection, type TimelineRooms } from './sections/rooms.ts';
import { ToDeviceSection } from './sections/to-device.ts';
import type { SyncWindow } from './sync-window.ts';
import { SyncWindows } from './sync-windows.ts';

export interface SyncRequest {
  readonly since?: Token;
  readonly filter?: string;
  readonly timeout: number;
  readonly full_state: boolean;
  readonly use_state_after: boolean;
  /** The name under which clients asked for `state_after` before Matrix v1.16, and then expect it. */
  readonly 'org.matrix.msc4222.use_state_after': boolean;
  readonly set_presence: Availability;
}

export interface SyncResponse extends KeyCountFields {
  next_batch: string;
  rooms?: TimelineRooms & PendingRooms;
  account_data?: { events: JsonText[] };
  presence?: { events: JsonObject[] | JsonStream };
  to_device?: { events: JsonText[] };
  device_lists?: DeviceLists;
}

const eventsIfAny = <Event>(events: Event[] = []): { events: Event[] } | undefined =>
  events.length > 0 ? { events } : undefined;

@Injectable()
export class Sync {
  constructor(
    private readonly polling: Polling,
    private readonly windows: SyncWindows,
    private readonly filters: FilterStore,
    private readonly toDevice: ToDeviceSection,
    private readonly rooms: RoomsSection,
    private readonly invites: InvitesSection,
    private readonly accountData: AccountDataSection,
    private readonly ephemeral: EphemeralSection,
    private readonly presence: PresenceSection,
    private readonly deviceLists: DeviceListsSection,
    private readonly keyCounts: KeyCountsSection,
  ) {}

  async respond(session: Session, request: SyncRequest, onClose: OnClose): Promise<SyncResponse> {
    const { since, full_state: fullState, set_presence: presence } = request;
    const filter = request.filter ? await this.filters.resolve(session.userId, request.filter) : {};
    if (request.filter?.startsWith('{')) checkNewFilter(filter);
    const unstable = request['org.matrix.msc4222.use_state_after'] ? 'org.matrix.msc4222.state_after' : 'state';
    const options = { filter, fullState, stateField: request.use_state_after ? 'state_after' : unstable } as const;
    const timeout = fullState ? 0 : request.timeout;
    return this.polling.respond({ session, since, timeout, presence, onClose }, async (token) =>
      this.build(await this.windows.open(session, token, options), token),
    );
  }

  private async build(window: SyncWindow, token: Token | undefined): Promise<Attempt<SyncResponse>> {
    const { upTo, diverged } = window;
    const [accountData, ephemeral] = await Promise.all([this.accountData.build(window), this.ephemeral.build(window)]);
    const [timelines, invites, messages, presence, deviceLists, keyCounts] = await Promise.all([
      this.rooms.build(window, { accountData, ephemeral }),
      this.invites.build(window),
      this.toDevice.build(window, token),
      this.presence.build(window),
      // Anyone's devices may be other than the lost changes left them.
      window.since > 0 ? this.deviceLists.build(diverged ? { ...window, since: 0 } : window, token) : undefined,
      this.keyCounts.build(window),
    ]);

    const rooms = { ...timelines.rooms, ...invites };
    const sections = {
      rooms: Object.keys(rooms).length > 0 ? rooms : undefined,
      account_data: eventsIfAny(accountData.get(GLOBAL)),
      presence: presence.length > 0 ? { events: streamedIfMany(presence) } : undefined,
      to_device: eventsIfAny(messages.events),
      device_lists: deviceLists?.changed.length || deviceLists?.left.length ? deviceLists : undefined,
    };
    const next = { position: upTo, inbox: messages.inbox, ephemeral: window.ephemeral.next };
    return {
      response: { next_batch: formatToken(next), ...sections, ...keyCounts.fields },
      next,
      hasNews: diverged || keyCounts.hasChanged || Object.values(sections).some((section) => section !== undefined),
      writtenAt: timelines.writtenAt,
    };
  }
}
