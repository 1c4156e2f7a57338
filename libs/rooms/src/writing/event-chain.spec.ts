import {
  authEventIds,
  prevEventIds,
  ROOM_VERSIONS,
  signingKeyFromSeed,
  type EventDraft,
  type JsonObject,
} from '@ganglion/protocol';
import { EventChain } from './event-chain.ts';

const [ALICE, BOB] = ['@alice:one', '@bob:one'];
const key = signingKeyFromSeed('one', 'ed25519:a', new Uint8Array(32));

const state = (sender: string, type: string, content: JsonObject, stateKey = ''): EventDraft => ({
  sender,
  type,
  stateKey,
  content,
});
const member = (userId: string, membership: string) => state(userId, 'm.room.member', { membership }, userId);
const message = (sender: string): EventDraft => ({ sender, type: 'm.room.message', content: {} });

describe.each(['1', '10', '12'] as const)('in room version %s', (id) => {
  /** A public room that Alice has made, all in the one chain. */
  function newRoom() {
    const start = {
      version: ROOM_VERSIONS[id],
      roomId: id === '12' ? undefined : '!room:one',
      extremities: [],
      state: () => undefined,
    };
    const chain = new EventChain(start, key, 1000);
    const add = (draft: EventDraft) => chain.add({ draft });
    add(state(ALICE, 'm.room.create', { room_version: id, creator: ALICE }));
    add(member(ALICE, 'join'));
    add(state(ALICE, 'm.room.join_rules', { join_rule: 'public' }));
    return { chain, add };
  }

  it('builds each event on the one before, and on the state that it left', () => {
    const { chain, add } = newRoom();
    const join = add(member(BOB, 'join'));
    add(message(BOB));
    const ids = chain.events.map(({ eventId }) => eventId);
    expect(chain.events.map(({ pdu }) => prevEventIds(pdu))).toEqual([[], ...ids.slice(0, -1).map((each) => [each])]);
    expect(chain.events.map(({ pdu }) => pdu.depth)).toEqual([1, 2, 3, 4, 5]);
    expect(authEventIds(chain.events.at(-1)!.pdu)).toContain(join);
  });

  it('goes on after a refusal as if the event had never been asked for', () => {
    const { chain, add } = newRoom();
    const last = chain.events.at(-1)!.eventId;
    expect(() => add(message(BOB))).toThrow(expect.objectContaining({ errcode: 'M_FORBIDDEN' }));
    add(message(ALICE));
    expect(chain.events.slice(3).map(({ pdu }) => prevEventIds(pdu))).toEqual([[last]]);
  });

  it('adds nothing for state that is set to what it is, whatever the order of its keys', () => {
    const { chain, add } = newRoom();
    const first = add(state(ALICE, 'a.b', { x: 1, y: 2 }));
    expect([add(state(ALICE, 'a.b', { y: 2, x: 1 })), chain.events.length]).toEqual([first, 4]);
    add(state(ALICE, 'a.b', { x: 2 }));
    expect(chain.events.at(-1)!.replaces?.eventId).toBe(first);
  });

  it('lets a leave be repeated, and nothing else of one who has left', () => {
    const { add } = newRoom();
    add(state(ALICE, 'a.b', {}));
    const leave = add(member(ALICE, 'leave'));
    expect(add(member(ALICE, 'leave'))).toBe(leave);
    expect(() => add(state(ALICE, 'a.b', {}))).toThrow(expect.objectContaining({ errcode: 'M_FORBIDDEN' }));
  });
});
