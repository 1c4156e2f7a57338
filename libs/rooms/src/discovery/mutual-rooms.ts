import { invalidParam } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { Memberships, sharedRooms } from '../views/memberships.ts';

export interface MutualRoomsResponse {
  joined: string[];
  count: number;
  next_batch?: string;
}

const PAGE_SIZE = 1000;

@Injectable()
export class MutualRooms {
  constructor(private readonly memberships: Memberships) {}

  async all(userId: string, other: string): Promise<string[]> {
    if (other === userId) throw invalidParam('user_id: that is your own');
    const [own, theirs] = await Promise.all([this.memberships.of(userId), this.memberships.of(other)]);
    return [...sharedRooms(own, theirs, Infinity)].sort();
  }

  /** A token is the first room ID of its page. */
  async page(userId: string, other: string, from = ''): Promise<MutualRoomsResponse> {
    const first = Buffer.from(from, 'base64url').toString();
    if (from !== '' && !first.startsWith('!')) throw invalidParam('from: not a token from this server');
    const all = await this.all(userId, other);
    const rest = all.filter((roomId) => roomId >= first);
    const next = rest[PAGE_SIZE];
    return {
      joined: rest.slice(0, PAGE_SIZE),
      count: all.length,
      next_batch: next && Buffer.from(next).toString('base64url'),
    };
  }
}
