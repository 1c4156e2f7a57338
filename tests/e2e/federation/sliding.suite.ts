import { bodiesOf, path } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import { withState, state } from '../../harness/rooms.ts';
import { setting } from '../../harness/scripted-room.ts';
import { keysOf, listOf, Slider } from '../../harness/sliding.ts';
import { chatter, numbered, useScriptedRooms } from './rooms.ts';

const TOPIC = listOf({ timeline_limit: 100, required_state: [['m.room.topic', '']] });

export function slidingSuite(a: Cluster, b: Cluster): void {
  const visit = useScriptedRooms(a);

  test('a timeline begins after a gap, with the state that was missed, and pages back into it', async () => {
    const { room, user, deliver } = await visit((room) => chatter(room, ['before']));
    const slider = new Slider(user, TOPIC);
    const first = await slider.room(room.id);
    expect([keysOf(first.timeline), first.limited]).toEqual([[`m.room.member ${user.userId}`], true]);
    const page = await user.get(path`/rooms/${room.id}/messages`, { dir: 'b', from: first.prev_batch, limit: 1 });
    expect(bodiesOf(page.chunk)).toEqual(['before']);
    expect(await slider.roomIds()).toEqual([]);

    room.add(setting(room.admin, 'topic', { topic: 'Missed' }));
    await deliver(chatter(room, numbered('m', 102)).at(-1)!);
    expect(await slider.room(room.id)).toMatchObject({
      limited: true,
      required_state: [{ content: { topic: 'Missed' } }],
    });
  });

  test('a resolution that changes the state without an event reaches the client', async () => {
    const { room, user, deliver } = await visit((room) => room.add(setting(room.admin, 'topic', { topic: 'Old' })));
    const base = room.tip;
    const closing = room.add(setting(room.admin, 'join_rules', { join_rule: 'invite' }), [base]);
    const late = await a.user();
    await late.join(room.id);
    const [stayer, leaver] = [new Slider(user, TOPIC), new Slider(late, TOPIC)];
    const { joined_count: before } = await stayer.room(room.id);
    await leaver.next();
    await deliver(closing);
    expect((await stayer.room(room.id)).joined_count).toBe(before - 1);
    expect((await leaver.room(room.id)).membership).toBe('leave');
  });

  test('an invite from another server is listed and filtered by its stripped state', async () => {
    const [alice, bob] = await Promise.all([a.user(), b.user()]);
    const encrypted = withState(state('encryption', { algorithm: 'm.megolm.v1.aes-sha2' }));
    const roomId = await bob.createRoom({ ...encrypted, name: 'Tea', invite: [alice.userId] });
    const slider = new Slider(alice, listOf({ filters: { is_encrypted: true } }));
    expect(keysOf((await slider.room(roomId)).invite_state)).toContain('m.room.name');
    await alice.join(roomId);
    expect(await slider.room(roomId)).toMatchObject({ initial: true, name: 'Tea', joined_count: 2 });
  });
}
