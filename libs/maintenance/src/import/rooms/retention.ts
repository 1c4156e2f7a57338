import { parseStoredPdu } from '@ganglion/protocol';
import { Section } from '../config/section.ts';
import type { FinalContext } from '../part.ts';
import type { Target } from '../target/target.ts';
import { unindex } from './clearing.ts';
import { STORED, stripEvents, type Stored } from './redactions.ts';

const LIFETIMES = `
  select r.room_id, (
    select max_lifetime from current_state_events c join room_retention p on p.room_id = c.room_id and p.event_id = c.event_id
    where c.room_id = r.room_id and c.type = 'm.room.retention' and c.state_key = ''
  ) as max_lifetime from rooms r
`;

async function hideBefore(target: Target, roomId: string, time: number, keepsTextFrom: number): Promise<void> {
  for (let isDone = false; !isDone;) {
    const expired = await target.rows<Stored & { origin_server_ts: number }>(
      `select ${STORED}, origin_server_ts from events e
       where room_nid = (select nid from rooms where room_id = $1) and origin_server_ts < $2
         and position is not null and not is_state limit 1000`,
      [roomId, Math.max(Math.floor(time), 0)],
    );
    const nids = expired.map(({ nid }) => nid);
    await stripEvents(
      target,
      expired.filter((event) => event.origin_server_ts < keepsTextFrom),
    );
    await unindex(target, 'events where nid = any($1)', [nids]);
    await target.rows('update events set position = null where nid = any($1)', [nids]);
    isDone = expired.length === 0;
  }
}

/**
 * Synapse hides a message from the moment that it expires, and purges it later. These stay hidden. They lose their
 * content too, unless the operator has asked for messages to be kept longer.
 */
export async function hideExpired({ config, source, target }: FinalContext): Promise<void> {
  const retention = new Section(config.document).section('retention');
  if (!retention.flag('enabled')) return;
  const usual = retention.section('default_policy').milliseconds('max_lifetime');
  const keepsTextFrom = Date.now() - (retention.milliseconds('allowed_lifetime_min') ?? 0);
  for await (const page of source.pages<{ room_id: string; max_lifetime: number | null }>(LIFETIMES)) {
    for (const { room_id: roomId, max_lifetime: own } of page) {
      const lifetime = own ?? usual;
      if (lifetime !== undefined) await hideBefore(target, roomId, Date.now() - lifetime, keepsTextFrom);
    }
  }
}

const SELF_DESTRUCT = 'org.matrix.self_destruct_after';

/** Synapse empties such a message where it is stored, which a later pass would not notice (MSC2228). */
export async function stripSelfDestructed({ config, target }: FinalContext): Promise<void> {
  if (!new Section(config.document).flag('enable_ephemeral_messages')) return;
  await target.rows(
    `declare fleeting cursor for select ${STORED} from events e where not is_state and strpos(json, '"${SELF_DESTRUCT}"') > 0`,
  );
  const isOver = ({ json }: Stored): boolean => {
    const time = parseStoredPdu(json).content[SELF_DESTRUCT];
    return typeof time === 'number' && time < Date.now();
  };
  for (let page: Stored[]; (page = await target.rows<Stored>('fetch 1000 from fleeting')).length > 0;)
    await stripEvents(target, page.filter(isOver));
  await target.rows('close fleeting');
}
