import { isUserId, serverNameOf, type Membership } from '@ganglion/protocol';
import { changeAt, indexAfter, type Change } from './history.ts';

export interface MemberTotals {
  readonly joined: number;
  readonly invited: number;
}

/** With the room's counts just after it. */
export interface MemberChange extends Change<Membership>, MemberTotals {
  readonly userId: string;
}

const HEROES = 5;

/** Who has been in one room, at every position. */
export class Members {
  private readonly changes: MemberChange[] = [];
  private readonly byUser = new Map<string, MemberChange[]>();
  private readonly usersByServer = new Map<string, string[]>();
  /** How many of each server's users are joined. */
  private readonly byServer = new Map<string, Change<number>[]>();

  get firstPosition(): number {
    return this.changes[0]?.position ?? 0;
  }

  membershipAt(userId: string, position: number): Membership {
    return changeAt(this.byUser.get(userId) ?? [], position)?.value ?? 'leave';
  }

  withMembership(membership: Membership, position: number): string[] {
    return [...this.byUser.keys()].filter((userId) => this.membershipAt(userId, position) === membership);
  }

  /** Whether a user of that server is joined. */
  hasServerAt(serverName: string, position: number): boolean {
    return (changeAt(this.byServer.get(serverName) ?? [], position)?.value ?? 0) > 0;
  }

  /** The servers that have a joined user, ours included. */
  serversAt(position: number): string[] {
    return [...this.byServer.keys()].filter((serverName) => this.hasServerAt(serverName, position));
  }

  /** Every user of that server who has ever had a membership. */
  usersOf(serverName: string): string[] {
    return [...(this.usersByServer.get(serverName) ?? [])];
  }

  countsAt(position: number): MemberTotals {
    return this.changes[indexAfter(this.changes, position) - 1] ?? { joined: 0, invited: 0 };
  }

  between(after: number, upTo: number): MemberChange[] {
    return this.changes.slice(indexAfter(this.changes, after), indexAfter(this.changes, upTo));
  }

  /** The first others who are joined or invited, or failing that the first who have gone. */
  heroesAt(position: number, self: string): string[] {
    const present: string[] = [];
    const gone: string[] = [];
    for (const change of this.changes) {
      const { userId, value } = change;
      if (present.length === HEROES || change.position > position) break;
      if (userId === self || changeAt(this.byUser.get(userId) ?? [], position) !== change) continue;
      if (value === 'join' || value === 'invite') present.push(userId);
      else if (value !== 'knock' && gone.length < HEROES) gone.push(userId);
    }
    return present.length > 0 ? present : gone;
  }

  /**
   * Does nothing for a change that is here already, or that only gives a joined user a new profile. The auth rules let
   * another server invite or ban any text, and what is no user ID is no member.
   */
  add(userId: string, position: number, value: Membership): void {
    const history = this.byUser.get(userId) ?? [];
    const before = history.at(-1)?.value;
    if (before === undefined && !isUserId(userId)) return;
    if (position <= (history.at(-1)?.position ?? 0) || (before === 'join' && value === 'join')) return;
    if (position < (this.changes.at(-1)?.position ?? 0)) return;
    const counts = this.countsAt(position);
    const joined = counts.joined + Number(value === 'join') - Number(before === 'join');
    const invited = counts.invited + Number(value === 'invite') - Number(before === 'invite');
    const change = { userId, position, value, joined, invited };
    this.changes.push(change);
    history.push(change);
    if (before === undefined) this.introduce(userId, history);
    if (joined !== counts.joined) this.countFor(serverNameOf(userId) ?? '', position, joined - counts.joined);
  }

  private introduce(userId: string, history: MemberChange[]): void {
    const serverName = serverNameOf(userId) ?? '';
    const users = this.usersByServer.get(serverName) ?? [];
    users.push(userId);
    this.usersByServer.set(serverName, users);
    this.byUser.set(userId, history);
  }

  private countFor(serverName: string, position: number, step: number): void {
    const history = this.byServer.get(serverName) ?? [];
    history.push({ position, value: (history.at(-1)?.value ?? 0) + step });
    this.byServer.set(serverName, history);
  }
}
