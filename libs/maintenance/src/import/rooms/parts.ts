import { isRoomVersionId } from '@ganglion/protocol';
import type { CheckContext, Notice, Part } from '../part.ts';
import { numberOf } from '../source/source.ts';
import { copyAliases, copyBlocks, copyForgotten, copyPublished, WITH_EVENTS } from './directory.ts';
import { copyHistory } from './history.ts';
import { IMPORTED_ROOMS } from './plan.ts';
import { applyRedactions } from './redactions.ts';
import { dropUnreadable } from './repairs.ts';
import { hideExpired, stripSelfDestructed } from './retention.ts';
import { verifyRooms } from './verify.ts';

/** From the benchmark, on two cores, with a third taken off the rate for slower machines. */
const EVENTS_PER_SECOND = 6000;
const BYTES_PER_EVENT = 1600;

const EVENTS = `select count(*) from events where room_id in (select room_id from (${IMPORTED_ROOMS}) r)`;

async function checkRooms({ source }: CheckContext): Promise<Notice[]> {
  const notices: Notice[] = [];
  const partial = await source.rows<{ room_id: string }>('select room_id from partial_state_rooms');
  for (const { room_id: roomId } of partial) {
    const text = `Synapse is still fetching the state of ${roomId}. Leave it running until it has that, or delete the room.`;
    notices.push({ level: 'final', text });
  }
  const versions = await source.rows<{ version: string; count: number; example: string }>(
    `select coalesce(room_version, '1') as version, count(*) as count, min(room_id) as example from rooms group by 1`,
  );
  for (const { version, count, example } of versions.filter((row) => !isRoomVersionId(row.version)))
    notices.push({
      level: 'left',
      text: `${count} room(s) of the unsupported version ${version}, such as ${example}.`,
    });
  return notices;
}

const history: Part = {
  name: 'history',
  counts: [
    { kind: 'rooms', source: `select count(*) from (${WITH_EVENTS}) r`, target: 'select count(*) from rooms' },
    { kind: 'events', source: EVENTS, target: 'select count(*) from events' },
  ],
  workTables: ['import_rooms'],
  check: checkRooms,
  async estimate({ source }) {
    const events = await numberOf(source, EVENTS);
    return { seconds: events / EVENTS_PER_SECOND, databaseBytes: events * BYTES_PER_EVENT };
  },
  async copyBulk(context) {
    await copyHistory(context);
    await applyRedactions(context);
  },
  verify: verifyRooms,
};

const rooms: Part = {
  name: 'aliases and the directory',
  counts: [
    { kind: 'aliases', source: 'select count(*) from room_aliases', target: 'select count(*) from room_aliases' },
    {
      kind: 'published rooms',
      source: `select count(*) from rooms where is_public and room_id in (${WITH_EVENTS})`,
      target: 'select count(*) from rooms where published',
    },
    { kind: 'blocked rooms', source: 'select count(*) from blocked_rooms', target: 'select count(*) from room_blocks' },
  ],
  async copyFinal(context) {
    for (const step of [
      dropUnreadable,
      hideExpired,
      stripSelfDestructed,
      copyAliases,
      copyPublished,
      copyBlocks,
      copyForgotten,
    ])
      await step(context);
    // Triggers have noted each redaction and deletion, and no outline has been made yet.
    await context.target.rows('truncate stale_outlines');
  },
};

export const roomParts: readonly Part[] = [history, rooms];
