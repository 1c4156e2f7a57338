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
    const [row] = await this.db.rows(sql<Alias>`
      select room_id as "roomId", creator from room_aliases join rooms on nid = room_nid where alias = ${alias}
    `);
    return row;
  }

  async aliasesOf(roomId: string): Promise<string[]> {
    const rows = await this.db.rows(sql<{ alias: string }>`
      select alias from room_aliases join rooms on nid = room_nid where room_id = ${roomId} order by alias
    `);
    return rows.map(({ alias }) => alias);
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
    const [row] = await this.db.rows(
      sql<{ published: boolean }>`select published from rooms where room_id = ${roomId}`,
    );
    return row?.published;
  }

  async setPublished(roomId: string, published: boolean): Promise<void> {
    await this.db.rows(sql`update rooms set published = ${published} where room_id = ${roomId}`);
  }

  async publishedRooms(): Promise<string[]> {
    const rows = await this.db.rows(sql<{ room_id: string }>`select room_id from rooms where published`);
    return rows.map((row) => row.room_id);
  }
}
