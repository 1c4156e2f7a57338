import { JsonText, sizeOfString } from '@ganglion/platform';
import { HELD_BYTES, isJsonObject, lazyObject, objectAt, parseJson, type JsonObject } from '@ganglion/protocol';
import { GLOBAL } from './entries.ts';
import { compileInviteFilter, INVITE_FILTER, type InviteVerdict } from './invite-filter.ts';

export const IGNORED_USERS = 'm.ignored_user_list';

const ITEM_OVERHEAD = 200;
/** Shorter content is parsed for each use. */
const LAZY_CHARACTERS = 4096;
/** What a list takes once it is ready for lookups, as a multiple of its text. */
const LIST_FACTOR = 8;

/** One type's content, as it has stood since `position`. */
export class Item {
  private lazy: JsonObject | undefined;

  constructor(
    readonly roomId: string,
    readonly type: string,
    readonly position: number,
    readonly json: string,
  ) {}

  get size(): number {
    return this.roomId.length + this.type.length + this.json.length + ITEM_OVERHEAD;
  }

  get [HELD_BYTES](): number {
    const isList = this.type === IGNORED_USERS || this.type === INVITE_FILTER;
    return (
      2 * (ITEM_OVERHEAD + this.roomId.length + this.type.length) + sizeOfString(this.json) * (isList ? LIST_FACTOR : 1)
    );
  }

  /** MSC3391: empty content stands for a deletion, which clients must still hear of. */
  get isDeleted(): boolean {
    return this.json === '{}';
  }

  /** Read-only. It is not kept, because it may take 25 times the memory of its text. */
  get content(): JsonObject {
    if (this.json.length > LAZY_CHARACTERS) return (this.lazy ??= lazyObject<JsonObject>(this.json, {}));
    const value = parseJson(this.json);
    return isJsonObject(value) ? value : {};
  }
}

/** As a client gets it. `json` is the content's text. */
export const accountDataEvent = (type: string, json: string): JsonText =>
  new JsonText(`{"type":${JSON.stringify(type)},"content":${json}}`);

export const ignoredIn = (content: JsonObject): string[] => Object.keys(objectAt(content, 'ignored_users'));

const keyOf = (roomId: string, type: string): string => `${roomId.length} ${roomId}${type}`;

/** All of one user's account data. */
export class UserData {
  private readonly items = new Map<string, Item>();
  private lastPosition = 0;
  private total = 0;
  private ignored: { list: string[]; set: Set<string> } | undefined;
  private invites: ((sender: string) => InviteVerdict) | undefined;
  [HELD_BYTES] = 0;

  /** What counts against its quota. */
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
    return this.ignoreList().list;
  }

  ignores(userId: string): boolean {
    return this.ignoreList().set.has(userId);
  }

  get blocksInvites(): boolean {
    return this.get('m.invite_permission_config')?.content['default_action'] === 'block';
  }

  inviteFrom(sender: string): InviteVerdict {
    if (this.blocksInvites) return 'blocked';
    if (this.ignores(sender)) return 'ignored';
    return (this.invites ??= compileInviteFilter(this.get(INVITE_FILTER)?.content ?? {}))(sender);
  }

  /** Does nothing if a newer item is here. */
  add(item: Item): void {
    const old = this.get(item.type, item.roomId);
    if (item.position <= (old?.position ?? 0)) return;
    this.total += item.size - (old?.size ?? 0);
    this[HELD_BYTES] += item[HELD_BYTES] - (old?.[HELD_BYTES] ?? 0);
    if (item.type === IGNORED_USERS) this.ignored = undefined;
    if (item.type === INVITE_FILTER) this.invites = undefined;
    this.items.set(keyOf(item.roomId, item.type), item);
    this.lastPosition = Math.max(this.lastPosition, item.position);
  }

  private ignoreList(): { list: string[]; set: Set<string> } {
    if (this.ignored) return this.ignored;
    const list = ignoredIn(this.get(IGNORED_USERS)?.content ?? {});
    return (this.ignored = { list, set: new Set(list) });
  }
}
