import { forbidden, ServerIdentity, succeeds } from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { LateRedactions, Memberships, Residence, RoomEvents, RoomMembership, RoomPower } from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';

export interface Subject {
  readonly userId: string;
  readonly isDeactivated: boolean;
  /** Nobody, on the command line. */
  readonly admin: string | undefined;
  readonly asAdmin: boolean;
}

/** Redacts one user's events in one room. */
export interface Redactor extends AsyncDisposable {
  /** Throws unless the redaction holds on every server in the room. */
  redact(eventId: string, content: JsonObject): Promise<void>;
}

/** Chooses in whose name an event is redacted, and how. */
@Injectable()
export class Redactors {
  constructor(
    private readonly identity: ServerIdentity,
    private readonly memberships: Memberships,
    private readonly membership: RoomMembership,
    private readonly power: RoomPower,
    private readonly residence: Residence,
    private readonly events: RoomEvents,
    private readonly late: LateRedactions,
  ) {}

  in(roomId: string, { userId, isDeactivated, admin, asAdmin }: Subject): Redactor {
    const mayBeOwn = !asAdmin && this.identity.owns(userId);
    let rejoined: Promise<boolean> | undefined;

    const redact: Redactor['redact'] = async (eventId, content) => {
      const sendAs = async (sender: string): Promise<void> => {
        await this.events.redact(roomId, sender, eventId, content);
      };
      if (mayBeOwn && (await this.isJoined(userId, roomId))) return sendAs(userId);
      if (admin !== undefined && (!mayBeOwn || (await this.isModerator(admin, roomId)))) return sendAs(admin);
      if (!mayBeOwn) throw forbidden('It takes an admin who is in the room: use the admin room or HTTP.');

      if ((await this.residence.peers(roomId)).length === 0) return this.late.redact(roomId, eventId, content);
      // Other servers are sure to take a redaction only from a member. An open account must not get the room back.
      if (isDeactivated && (await (rejoined ??= succeeds(this.set(userId, roomId, 'join'))))) return sendAs(userId);
      await this.late.redact(roomId, eventId, content);
      throw forbidden('It is redacted here, but the user is out of the room, so other servers may go on showing it.');
    };
    // An earlier attempt at the job may have been the one to join.
    const leave = async (): Promise<void> => {
      if (isDeactivated && (await this.isJoined(userId, roomId))) await this.set(userId, roomId, 'leave');
    };
    return { redact, [Symbol.asyncDispose]: leave };
  }

  /** With no name and no avatar, which may be spam too. */
  private set(userId: string, roomId: string, membership: 'join' | 'leave'): Promise<string> {
    const draft = { type: 'm.room.member', sender: userId, stateKey: userId, content: { membership } };
    return this.membership.set(roomId, { userId, isGuest: false }, draft, { isByServer: true });
  }

  private async isJoined(userId: string, roomId: string): Promise<boolean> {
    return (await this.memberships.in(userId, roomId)) === 'join';
  }

  private async isModerator(userId: string, roomId: string): Promise<boolean> {
    if (!(await this.isJoined(userId, roomId))) return false;
    const levels = await this.power.levels(roomId);
    return levels.user(userId) >= levels.action('redact');
  }
}
