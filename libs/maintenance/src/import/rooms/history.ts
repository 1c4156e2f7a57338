import type { ImportContext } from '../part.ts';
import { BatchWriter } from './batch-writer.ts';
import { clearRoom } from './clearing.ts';
import { eventsDue, planRooms, roomsDue, vanishedRooms } from './plan.ts';
import { RoomCopy } from './room-copy.ts';
import { StateGroups } from './state-groups.ts';

/** Copies the events that are not yet copied, and takes back those that Synapse has deleted. */
export async function copyHistory(context: ImportContext): Promise<void> {
  const { target, progress } = context;
  progress.begin('Comparing rooms');
  await planRooms(context);
  for (const room of await vanishedRooms(target)) {
    await target.transaction(async () => {
      await clearRoom(context, room);
      for (const table of ['rooms', 'import_rooms'])
        await target.rows(`delete from ${table} where nid = $1`, [room.nid]);
    });
  }

  progress.begin('Copying history', await eventsDue(target), 'events');
  let gapNid = await target.number('select max(nid) from gaps');
  await using writer = new BatchWriter(context);
  const shared = { writer, groups: new StateGroups(context.stateSource), nextGapNid: () => ++gapNid };
  for (let plans = await roomsDue(target, 0); plans.length > 0;) {
    for (const plan of plans) await new RoomCopy(context, shared, plan).run();
    await writer.flush();
    plans = await roomsDue(target, plans.at(-1)?.room.nid ?? Infinity);
  }
}
