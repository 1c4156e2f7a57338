import { Database } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';

export interface Alias {
  readonly roomId: string;
  readonly creator: string;
}

/** How rooms are found: by alias, and in the published directory. It checks no permission. */
@Injectable()
export class Directory {
  constructor(private readonly db: Database) {}

  async find(alias: string): Promise<Alias | undefined> {
    return this.db.builder
      .selectFrom('room_aliases')
      .innerJoin('rooms', 'nid', 'room_nid')
      .select(['room_id as roomId', 'creator'])
      .where('alias', '=', alias)
      .executeTakeFirst();
  }

  async aliasesOf(roomId: string): Promise<string[]> {
    const rows = await this.db.builder
      .selectFrom('room_aliases')
      .innerJoin('rooms', 'nid', 'room_nid')
      .select('alias')
      .where('room_id', '=', roomId)
      .orderBy('alias')
      .execute();
    return rows.map(({ alias }) => alias);
  }

  async countMadeBy({ roomId, creator }: Alias): Promise<number> {
    const { count } = await this.db.row(sql<{ count: number }>`
      select count(*) from room_aliases
      where room_nid = (select nid from rooms where room_id = ${roomId}) and creator = ${creator}
    `);
    return count;
  }

  /** False if the alias is taken. */
  async add(alias: string, { roomId, creator }: Alias): Promise<boolean> {
    const added = await this.db.rows(sql`
      insert into room_aliases select ${alias}, nid, ${creator} from rooms where room_id = ${roomId}
      on conflict do nothing returning alias
    `);
    return added.length > 0;
  }

  async remove(alias: string, { roomId }: Alias): Promise<void> {
    await this.db.rows(sql`
      delete from room_aliases where alias = ${alias} and room_nid = (select nid from rooms where room_id = ${roomId})
    `);
  }

  /** At once, so that nobody can take one of them on the way. */
  async moveAliases(from: string, { roomId, creator }: Alias): Promise<void> {
    await this.db.rows(sql`
      update room_aliases set room_nid = (select nid from rooms where room_id = ${roomId}), creator = ${creator}
      where room_nid = (select nid from rooms where room_id = ${from})
    `);
  }

  /** Gives one room's aliases, and its place in the directory, to another. */
  async transfer(from: string, to: string): Promise<void> {
    await this.db.rows(sql`
      with old as (select nid, published from rooms where room_id = ${from}),
      moved as (
        update room_aliases set room_nid = (select nid from rooms where room_id = ${to})
        where room_nid = (select nid from old)
      )
      update rooms set published = (room_id = ${to}) where room_id in (${from}, ${to}) and (select published from old)
    `);
  }

  /** Nothing for an unknown room. */
  async isPublished(roomId: string): Promise<boolean | undefined> {
    const row = await this.db.builder
      .selectFrom('rooms')
      .select('published')
      .where('room_id', '=', roomId)
      .executeTakeFirst();
    return row?.published;
  }

  async setPublished(roomId: string, published: boolean): Promise<void> {
    await this.db.builder.updateTable('rooms').set({ published }).where('room_id', '=', roomId).execute();
  }

  async publishedRooms(): Promise<string[]> {
    const rows = await this.db.rows(sql<{ room_id: string }>`select room_id from rooms where published`);
    return rows.map((row) => row.room_id);
  }
}
