import * as fc from 'fast-check';
import { path, type Client } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import { ColdReplica } from '../../harness/cold-replica.ts';
import { ignore, relatesTo, users } from '../../harness/rooms.ts';
import { outlinesStored, sendMany } from './outlines.ts';
import { expectedFor } from './unread-reference.ts';

const HIGHLIGHT = ['notify', { set_tweak: 'highlight' }];
const BODIES = ['Hello', 'Hi Ann!', 'ANN LEE', 'annual cake', '@room', 'pancakes', 'Иван?'];
const THREADS_APART = { room: { timeline: { limit: 1, unread_thread_notifications: true } } };

/** A room in which `reader` has unread events. Each step takes a number, from which it makes all its choices. */
async function community(cluster: Cluster) {
  const [reader, alice, bob] = await users(cluster, 3);
  const roomId = await alice.createRoom({ room_version: '11' }, reader, bob);
  await ignore(reader);
  const roots = [await alice.say(roomId, 'One'), await alice.say(roomId, 'Two')];
  const sent = roots.map((eventId) => ({ eventId, thread: 'main' }));
  const pick = <T>(list: readonly T[], n: number) => list[n % list.length]!;
  let hasBob = true;

  function contentOf(n: number, thread: string) {
    const extras = [{}, {}, { 'm.mentions': {} }, { 'm.mentions': { user_ids: [reader.userId] } }];
    const more = [
      { 'm.mentions': { room: true } },
      { msgtype: 'm.notice' },
      { urgent: true },
      { ['k'.repeat(1100)]: 1 },
    ];
    const relation = thread === 'main' ? {} : relatesTo(thread, 'm.thread');
    return { msgtype: 'm.text', body: pick(BODIES, n), ...pick([...extras, ...more], n >> 3), ...relation };
  }
  async function say(sender: Client, n: number) {
    const thread = pick(['main', 'main', ...roots], n >> 6);
    sent.push({ eventId: await sender.send(roomId, 'm.room.message', contentOf(n, thread)), thread });
  }
  const rules: [string, object][] = [
    [path`room/${roomId}`, { actions: [] }],
    [path`sender/${bob.userId}`, { actions: HIGHLIGHT }],
    ['content/cake', { pattern: 'cake', actions: HIGHLIGHT }],
    ['content/cakes', { pattern: '*cake*', actions: ['notify'] }],
    [
      'override/urgent',
      { conditions: [{ kind: 'event_property_is', key: 'content.urgent', value: true }], actions: HIGHLIGHT },
    ],
    ['underride/groups', { conditions: [{ kind: 'room_member_count', is: '>2' }], actions: [] }],
  ];
  const ruled = new Set<string>();
  const steps = {
    message: (n: number) => say(hasBob && n % 3 === 0 ? bob : alice, n),
    answer: (n: number) => say(reader, n),
    async receipt(n: number) {
      const { eventId, thread } = pick(sent, n);
      await reader.post(path`/rooms/${roomId}/receipt/m.read/${eventId}`, n & 256 ? { thread_id: thread } : {});
    },
    redaction: (n: number) => alice.redact(roomId, pick(sent.slice(-6), n).eventId),
    ignore: (n: number) => ignore(reader, ...pick([[], [], [bob], [alice]], n)),
    async rule(n: number) {
      const [name, rule] = pick(rules, n);
      if (ruled.delete(name)) return reader.ok('DELETE', `/pushrules/global/${name}`);
      ruled.add(name);
      return reader.put(`/pushrules/global/${name}`, rule);
    },
    name: (n: number) =>
      reader.setState(
        roomId,
        'm.room.member',
        { membership: 'join', displayname: pick(['Ann', 'Ann Lee', 'иван'], n) },
        reader.userId,
      ),
    power: (n: number) =>
      alice.setState(roomId, 'm.room.power_levels', { users: { [alice.userId]: 100, [bob.userId]: pick([0, 50], n) } }),
    membership: () => {
      hasBob = !hasBob;
      return hasBob ? bob.join(roomId) : bob.leave(roomId);
    },
  };
  const burst = (count: number, threads: string[]) =>
    sendMany(alice, roomId, count, (n) => contentOf(n, pick(threads, n)));
  return { reader, roomId, roots, steps, burst };
}

async function countsOn(replica: { address: string }, reader: Client, roomId: string) {
  const room = (await reader.via(replica).sync({ filter: THREADS_APART })).rooms.join[roomId];
  const main = room.unread_notifications.notification_count > 0 ? { main: room.unread_notifications } : {};
  return { ...main, ...room.unread_thread_notifications };
}

async function listed(reader: Client, values: object) {
  const found = [];
  for (let from, pages = 0; pages < 500; pages++) {
    const page: any = await reader.get('/notifications', { ...values, from });
    found.push(...page.notifications.map((each: any) => [each.event.event_id, each.actions, each.read]));
    if ((from = page.next_token) === undefined) break;
  }
  return found;
}

/** Counts from outlines must be those that the whole events give, on a warm replica and a cold one. */
export function exactCountsSuite(cluster: Cluster): void {
  async function expectAll({ reader, roomId }: Awaited<ReturnType<typeof community>>, limit: number) {
    const { counts, notifications } = await expectedFor(cluster, reader, roomId);
    await using cold = await ColdReplica.start(cluster, 'sync');
    for (const replica of [cold, cluster.syncs[0]!]) expect(await countsOn(replica, reader, roomId)).toEqual(counts);
    const shown = (list: any[]) => list.map((each) => [each.event_id, each.actions, !each.is_unread]);
    expect(await listed(reader, { limit })).toEqual(shown(notifications));
    expect(await listed(reader, { limit, only: 'highlight' })).toEqual(
      shown(notifications.filter((each) => each.highlight)),
    );
  }

  it('hold after any messages, receipts, redactions and changes of rules', async () => {
    const OTHERS = [
      'answer',
      'receipt',
      'redaction',
      'redaction',
      'ignore',
      'rule',
      'rule',
      'name',
      'power',
      'membership',
    ] as const;
    const step = fc.tuple(
      fc.oneof(fc.constant('message' as const), fc.constantFrom(...OTHERS)),
      fc.noBias(fc.nat(4095)),
    );
    const background = await cluster.worker('background').start();
    const property = fc.property(fc.array(step, { minLength: 70, maxLength: 70 }), async (list) => {
      const room = await community(cluster);
      const { reader, roomId } = room;
      for (const [index, [name, n]] of list.entries()) {
        await room.steps[name](n);
        const { counts } = await expectedFor(cluster, reader, roomId);
        expect([index, await countsOn(cluster.syncs[0]!, reader, roomId)]).toEqual([index, counts]);
        if (index === 55) await outlinesStored(cluster);
      }
      await expectAll(room, 7);
    });
    const { SEED: seed = 1, RUNS: runs = 2 } = process.env;
    await fc
      .assert(property, { seed: Number(seed), numRuns: Number(runs), endOnFailure: true })
      .finally(() => background.stop());
  });

  it('hold past the window, with outlines that are stored, out of date, or not stored yet', async () => {
    const room = await community(cluster);
    const { reader, roomId, roots, steps, burst } = room;
    await steps.name(0);
    await steps.rule(3);
    await countsOn(cluster.syncs[0]!, reader, roomId);
    await burst(2100, ['main', ...roots, 'main']);
    for (const n of [24, 88, 152]) await steps.message(n);
    await cluster.housekeeping(async () => Boolean(await outlinesStored(cluster).then(() => true)));
    for (const n of [2, 3]) await steps.redaction(n);
    await burst(30, ['main', ...roots]);
    await expectAll(room, 1000);
  });
}
