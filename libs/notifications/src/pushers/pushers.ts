import {
  boundedString,
  Database,
  invalidParam,
  jsonObject,
  JsonText,
  optional,
  overQuota,
  toColumn,
  tooLarge,
} from '@ganglion/platform';
import { requireDevice, type Session } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { sql } from 'kysely';
import { z } from 'zod';

const NOTIFY_PATH = '/_matrix/push/v1/notify';
const MAX_PUSHER_BYTES = 65_536;
/** It also bounds the pushes that one event causes for an account. */
const MAX_PUSHERS = 200;

function isGatewayUrl(value: unknown): boolean {
  const url = typeof value === 'string' ? URL.parse(value) : null;
  return url !== null && /^https?:$/.test(url.protocol) && url.pathname === NOTIFY_PATH;
}

const name = z.object({ app_id: z.string().min(1).max(64), pushkey: boundedString(512).min(1) });

export const pusherSchema = z.discriminatedUnion('kind', [
  name.extend({ kind: z.null() }),
  name.extend({
    kind: z.enum(['http', 'email']),
    app_display_name: z.string(),
    device_display_name: z.string(),
    profile_tag: optional(z.string()),
    lang: z.string(),
    data: jsonObject,
    append: optional(z.boolean()),
  }),
]);

export type PusherRequest = z.infer<typeof pusherSchema>;

@Injectable()
export class Pushers {
  constructor(private readonly db: Database) {}

  async of(userId: string): Promise<JsonText[]> {
    const rows = await this.db.builder
      .selectFrom('pushers')
      .select('json')
      .where('user_id', '=', userId)
      .orderBy('app_id')
      .orderBy('pushkey')
      .execute();
    return rows.map(({ json }) => new JsonText(json));
  }

  async set(session: Session, request: PusherRequest): Promise<void> {
    const { userId, deviceSerial } = session;
    const [appId, pushkey] = [toColumn(request.app_id), toColumn(request.pushkey)];
    if (request.kind === null) {
      await this.db.builder
        .deleteFrom('pushers')
        .where('user_id', '=', userId)
        .where('app_id', '=', appId)
        .where('pushkey', '=', pushkey)
        .execute();
      return;
    }
    requireDevice(session);
    const { append = false, ...pusher } = request;
    if (pusher.kind !== 'http') throw invalidParam('kind: this server has only http pushers');
    if (!isGatewayUrl(pusher.data['url'])) throw invalidParam(`data.url: expected a URL whose path is ${NOTIFY_PATH}`);
    const json = JSON.stringify(pusher);
    if (Buffer.byteLength(json) > MAX_PUSHER_BYTES) throw tooLarge(`A pusher may be at most ${MAX_PUSHER_BYTES} bytes`);
    await this.requireRoom(userId, appId, pushkey);
    // The lock makes a logout at the same moment either come first, and stop this, or delete the pusher.
    await this.db.rows(sql`
      with others as (
        delete from pushers where app_id = ${appId} and pushkey = ${pushkey} and user_id <> ${userId} and not ${append}
      )
      insert into pushers select nid, ${userId}, ${appId}, ${pushkey}, ${json} from devices
      where nid = ${deviceSerial} for key share
      on conflict (user_id, app_id, pushkey) do update
      set device_nid = excluded.device_nid, json = excluded.json, set_at = now(), failures = 0, retry_at = now()
    `);
  }

  /** A pusher that exists can always be replaced. */
  private async requireRoom(userId: string, appId: string, pushkey: string): Promise<void> {
    const { isFull } = await this.db.row(sql<{ isFull: boolean }>`
      select count(*) >= ${MAX_PUSHERS} and not bool_or(app_id = ${appId} and pushkey = ${pushkey}) as "isFull"
      from pushers where user_id = ${userId}
    `);
    if (isFull) throw overQuota('pushers', `You may have ${MAX_PUSHERS} pushers. Delete one, or its device.`);
  }
}
