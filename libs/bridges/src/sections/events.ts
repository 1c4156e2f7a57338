import type { JsonText } from '@ganglion/platform';
import { isUserId, membershipOf, type JsonObject } from '@ganglion/protocol';
import { EventStore, StateStore, stripped, strippedStateKeys, StrippedStates, type StoredEvent } from '@ganglion/rooms';
import { serviceEvent } from '@ganglion/timeline';
import type { AppService } from '@ganglion/users';
import { Injectable } from '@nestjs/common';

@Injectable()
export class EventsSection {
  constructor(
    private readonly events: EventStore,
    private readonly state: StateStore,
    private readonly strippedStates: StrippedStates,
  ) {}

  async build(service: AppService, positions: readonly number[]): Promise<{ events: JsonText[]; invitees: string[] }> {
    const [events, invitees]: [JsonText[], Set<string>] = [[], new Set()];
    for (const event of await this.events.at(positions)) {
      const { type, state_key: target = '' } = event.pdu;
      const isInvite = type === 'm.room.member' && membershipOf(event) === 'invite' && service.has('users', target);
      if (isInvite && isUserId(target)) invitees.add(target);
      events.push(serviceEvent(event, isInvite ? await this.glimpse(event) : undefined));
    }
    return { events, invitees: [...invitees] };
  }

  private async glimpse({ eventId, roomId, position: at, pdu }: StoredEvent): Promise<JsonObject[]> {
    const received = (await this.strippedStates.of([eventId])).get(eventId);
    if (received) return received;
    const queries = strippedStateKeys(pdu).map(([type, stateKey]) => ({ roomId, type, stateKey, at }));
    return (await this.state.entries(queries)).map((entry) => stripped(entry.pdu));
  }
}
