import { objectAt, type JsonObject } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { AccountData } from './account-data.ts';

export const TAGS = 'm.tag';

/** A room's tags are one type of its account data. */
@Injectable()
export class Tags {
  constructor(private readonly accountData: AccountData) {}

  async of(userId: string, roomId: string): Promise<JsonObject> {
    return objectAt((await this.accountData.of(userId)).get(TAGS, roomId)?.content ?? {}, 'tags');
  }

  /** Without details, removes the tag. */
  set(userId: string, roomId: string, tag: string, details: JsonObject | undefined): Promise<void> {
    return this.accountData.update(userId, roomId, TAGS, (content) => ({
      ...content,
      tags: { ...objectAt(content, 'tags'), [tag]: details },
    }));
  }
}
