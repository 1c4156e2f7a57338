import { parseStoredPdu } from '@ganglion/protocol';
import { z } from 'zod';
import type { FinalContext } from '../part.ts';
import { STORED, stripEvents, type Stored } from './redactions.ts';

const UNIT_MS: Readonly<Record<string, number>> = { s: 1e3, m: 6e4, h: 36e5, d: 864e5, w: 6048e5, y: 31_536e6 };

const duration = z.union([
  z.number(),
  z
    .string()
    .regex(/^\d+[smhdwy]?$/)
    .transform((text) => parseInt(text) * (UNIT_MS[text.slice(-1)] ?? 1)),
]);

const retention = z.object({
  enabled: z.literal(true),
  default_policy: z.object({ max_lifetime: duration.nullish() }).nullish(),
});

const LIFETIMES = `
  select r.room_id, (
    select max_lifetime from current_state_events c join room_retention p on p.room_id = c.room_id and p.event_id = c.event_id
    where c.room_id = r.room_id and c.type = 'm.room.retention' and c.state_key = ''
  ) as max_lifetime from rooms r
`;

/** Synapse hides a message from the moment that it expires, and purges it later. These stay hidden, without content. */
export async function hideExpired({ config, source, target }: FinalContext): Promise<void> {
  const policy = retention.safeParse(config.document['retention']).data;
  if (policy === undefined) return;
  for await (const page of source.pages<{ room_id: string; max_lifetime: number | null }>(LIFETIMES)) {
    for (const { room_id: roomId, max_lifetime: own } of page) {
      const lifetime = own ?? policy.default_policy?.max_lifetime;
      if (lifetime === undefined || lifetime === null) continue;
      for (let isDone = false; !isDone;) {
        const expired = await target.rows<Stored>(
          `select ${STORED} from events e
           where room_nid = (select nid from rooms where room_id = $1) and origin_server_ts < $2
             and position is not null and not is_state limit 1000`,
          [roomId, Math.max(Date.now() - lifetime, 0)],
        );
        await stripEvents(target, expired);
        await target.rows('update events set position = null where nid = any($1)', [expired.map(({ nid }) => nid)]);
        isDone = expired.length === 0;
      }
    }
  }
}

const SELF_DESTRUCT = 'org.matrix.self_destruct_after';

/** Synapse empties such a message where it is stored, which a later pass would not notice (MSC2228). */
export async function stripSelfDestructed({ config, target }: FinalContext): Promise<void> {
  if (config.document['enable_ephemeral_messages'] !== true) return;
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
