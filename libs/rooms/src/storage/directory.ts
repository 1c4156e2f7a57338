import { Database, notFound } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';

interface Tables {
  rooms: { nid: number; room_id: string; published: boolean };
  room_aliases: { alias: string; room_nid: number };
}

/** How rooms are found: by alias, and in the published directory. */
@Injectable()
export class Directory {
  constructor(private readonly db: Database) {}

  async roomIdOf(alias: string): Promise<string | undefined> {
    const row = await this.db
      .tables<Tables>()
      .selectFrom('room_aliases')
      .innerJoin('rooms', 'rooms.nid', 'room_aliases.room_nid')
      .select('room_id')
      .where('alias', '=', alias)
      .executeTakeFirst();
    return row?.room_id;
  }

  async resolve(alias: string): Promise<string> {
    const roomId = await this.roomIdOf(alias);
    if (roomId === undefined) throw notFound('This server does not know that alias');
    return roomId;
  }

  /** Nothing for an unknown room. */
  async isPublished(roomId: string): Promise<boolean | undefined> {
    const rooms = this.db.tables<Tables>().selectFrom('rooms');
    return (await rooms.select('published').where('room_id', '=', roomId).executeTakeFirst())?.published;
  }
}
