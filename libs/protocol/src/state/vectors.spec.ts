import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { roomIdFromCreateEventId, type Pdu, type RoomEvent } from '../events/pdu.ts';
import { ROOM_VERSIONS, type RoomVersionId } from '../room-versions.ts';
import { Graph, idsIn, stateOf } from '../testing/graph.ts';
import { resolveState } from './resolve.ts';

interface Case {
  name: string;
  events: string[];
  states?: string[];
  expected: string[];
}

/** The Ruma project's cases, beside the repository. */
const FOLDER = fileURLToPath(new URL('../../../../../shared/vectors/state-resolution', import.meta.url));

const read = (...path: string[]): any => JSON.parse(readFileSync(join(FOLDER, ...path), 'utf8'));

function eventOf(pdu: Pdu): RoomEvent {
  return { eventId: pdu.event_id!, roomId: pdu.room_id ?? roomIdFromCreateEventId(pdu.event_id!), pdu };
}

if (existsSync(FOLDER)) {
  const cases: Case[] = read('cases.json');

  it('finds all 13 cases', () => expect(cases).toHaveLength(13));

  it.each(cases)('resolves $name', ({ events: files, states, expected }) => {
    const events: RoomEvent[] = files.flatMap((file) => read('fixtures', file)).map(eventOf);
    const version = ROOM_VERSIONS[events[0]!.pdu.content.room_version as RoomVersionId];
    const graph = new Graph(version);
    for (const event of events) graph.receive(event);

    const sets = states?.map((file) => stateOf(read('fixtures', file).map(graph.event)));
    const resolved = sets ? resolveState(version, sets, graph.event) : graph.stateAfter();
    expect(idsIn(resolved)).toEqual(expected.toSorted());
  });
} else {
  process.stderr.write(`\nThe state resolution vectors are skipped, because ${FOLDER} does not hold them.\n\n`);
  it.skip('resolves the vectors', () => expect(existsSync(FOLDER)).toBe(true));
}
