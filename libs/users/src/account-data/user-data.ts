import { isJsonObject, objectAt, parseJson, type JsonObject } from '@ganglion/protocol';
import { GLOBAL } from './entries.ts';
import { filterInvite, INVITE_FILTER, type InviteVerdict } from './invite-filter.ts';

const ITEM_OVERHEAD = 200;

/** One type's content, as it has stood since `position`. */
export class Item {
  private parsed: JsonObject | undefined;

  constructor(
    readonly roomId: string,
    readonly type: string,
    readonly position: number,
    readonly json: string,
  ) {}

  get size(): number {
    return this.roomId.length + this.type.length + this.json.length + ITEM_OVERHEAD;
  }

  /** MSC3391: empty content stands for a deletion, which clients must still hear of. */
  get isDeleted(): boolean {
    return this.json === '{}';
  }

  get content(): JsonObject {
    const value = this.parsed ?? parseJson(this.json);
    return (this.parsed = isJsonObject(value) ? value : {});
  }
}

const keyOf = (roomId: string, type: string): string => `${roomId.length} ${roomId}${type}`;

/** All of one user's account data. */
export class UserData {
  private readonly items = new Map<string, Item>();
  private lastPosition = 0;
  private total = 0;

  /** About how many bytes it takes. */
  get size(): number {
    return this.total;
  }

  get(type: string, roomId: string = GLOBAL): Item | undefined {
    return this.items.get(keyOf(roomId, type));
  }

  /** Oldest first. */
  changedAfter(position: number): Item[] {
    if (position >= this.lastPosition) return [];
    return [...this.items.values()].filter((item) => item.position > position).sort((a, b) => a.position - b.position);
  }

  get ignoredUsers(): string[] {
    return Object.keys(objectAt(this.get(IGNORED_USERS)?.content ?? {}, 'ignored_users'));
  }

  get blocksInvites(): boolean {
    return this.get('m.invite_permission_config')?.content['default_action'] === 'block';
  }

  inviteFrom(sender: string): InviteVerdict {
    if (this.blocksInvites) return 'blocked';
    if (this.ignoredUsers.includes(sender)) return 'ignored';
    const filter = this.get(INVITE_FILTER);
    return filter === undefined ? 'allowed' : filterInvite(filter.content, sender);
  }

  /** Does nothing if a newer item is here. */
  add(item: Item): void {
    const old = this.get(item.type, item.roomId);
    if (item.position <= (old?.position ?? 0)) return;
    this.total += item.size - (old?.size ?? 0);
    this.items.set(keyOf(item.roomId, item.type), item);
    this.lastPosition = Math.max(this.lastPosition, item.position);
  }
}

export const IGNORED_USERS = 'm.ignored_user_list';
