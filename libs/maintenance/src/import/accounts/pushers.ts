import { toColumn } from '@ganglion/platform';
import type { Part } from '../part.ts';
import { dateOf, objectIn } from './columns.ts';
import { IS_KEPT_DEVICE, serialOf, withSerials, type OfDevice } from './device-serials.ts';
import { deviceOfToken } from './sessions.ts';
import { leftBehind, partOf, step } from './steps.ts';
import { isActive } from './users.ts';

interface Pusher extends OfDevice {
  id: number;
  app_id: string;
  pushkey: string;
  app_display_name: string;
  device_display_name: string;
  profile_tag: string;
  lang: string | null;
  data: string | null;
  ts: number;
}

/** Synapse does not record the badge that it last sent. No count equals this, so the next receipt sends the true one. */
const UNKNOWN_BADGE = 2 ** 31 - 1;

const OWN_DEVICES = `select device_id from devices d where d.user_id = p.user_name and ${IS_KEPT_DEVICE}`;

/** Here a pusher ends with its device. One that has none gets the device that its user has used last. */
const pushers = step({
  kind: 'pushers',
  query: `
    select id, user_name as user_id, app_id, pushkey, app_display_name, device_display_name, profile_tag, lang, data, ts,
      coalesce(
        (${OWN_DEVICES} and d.device_id = p.device_id),
        (${OWN_DEVICES} order by coalesce(last_seen, 0) desc limit 1),
        (select max(${deviceOfToken('a')}) from access_tokens a where a.user_id = p.user_name and puppets_user_id is null)
      ) as device_id
    from pushers p where kind = 'http' and coalesce(enabled, true) and ${isActive('user_name')}`,
  prepare: withSerials<Pusher>,
  table: 'pushers',
  subject: (row) => `${row.user_id} ${row.app_id} ${row.id}`,
  convert(row, { head }) {
    const { user_id, app_id, pushkey, app_display_name, device_display_name, profile_tag, lang } = row;
    const data = objectIn(row.data ?? '{}');
    if (typeof data['url'] !== 'string' || !URL.canParse(data['url'])) throw new Error('It has no URL.');
    const names = { app_id, pushkey, kind: 'http', app_display_name, device_display_name, profile_tag };
    return {
      device_nid: serialOf(row),
      user_id,
      app_id: toColumn(app_id),
      pushkey: toColumn(pushkey),
      json: JSON.stringify({ ...names, lang: lang ?? '', data }),
      since: head,
      set_at: dateOf(row.ts),
      badge: UNKNOWN_BADGE,
    };
  },
});

export const pushersPart: Part = partOf('pushers', [pushers], {
  check: (context) =>
    leftBehind(context, [
      ["pushers where kind <> 'http'", 'email pusher(s) are left behind. Ganglion sends no notifications by email.'],
      ["pushers where kind = 'http' and not enabled", 'pusher(s) that are turned off are left behind.'],
    ]),
});
