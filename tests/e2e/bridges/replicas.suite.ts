import { until } from '../../harness/until.ts';
import type { Setting } from './setting.ts';

export function replicasSuite({ cluster, irc, gateway, operator }: Setting): void {
  it('take over from one that is killed with a transaction and a push in flight', async () => {
    const [alice, bob] = [await cluster.user('alice'), await cluster.user('bob')];
    const room = await alice.createRoom({}, bob, await irc.ghost());
    const key = await gateway.enrol(bob);
    const survivor = await cluster.worker('background').start();
    const ids = [await alice.say(room, 'side by side')];
    await Promise.all([irc.hears(room, 'side by side'), gateway.notification(key, ids[0]!)]);

    const { promise: death, resolve: die } = Promise.withResolvers<[0]>();
    irc.reply = gateway.reply = ({ text }) => (text.includes('in flight') ? death : undefined);
    ids.push(await alice.say(room, 'in flight'), await alice.say(room, 'waiting'));
    const held = await until('the transaction', () => irc.calls.find(({ text }) => text.includes('in flight')));
    await until('the push', () => gateway.attempts(key).length === 2);
    await operator.background.stop('SIGKILL');
    operator.background = survivor;
    // Saves waiting for them to run out.
    await cluster.sql('update leases set until = now()');
    irc.reset();
    gateway.reset();
    die([0]);
    ids.push(await alice.say(room, 'afterwards'));

    await Promise.all([irc.hears(room, 'afterwards'), gateway.notification(key, ids[3]!)]);
    expect(irc.heard(room)).toEqual(['side by side', 'in flight', 'waiting', 'afterwards']);
    expect(irc.calls.filter(({ url }) => url === held.url).map(({ text }) => text)).toEqual([held.text, held.text]);
    expect(gateway.eventIds(key)).toEqual(ids);
  });

  it("hold users' push gateways to the deny list, and not the operator's services", async () => {
    await operator.background.stop();
    const [alice, bob] = [await cluster.user('alice'), await cluster.user('bob')];
    const room = await alice.createRoom({}, bob, await irc.ghost());
    const key = await gateway.enrol(bob);
    await alice.say(room, 'while no replica runs');
    const strict = await cluster.worker('background', { GANGLION_IP_RANGE_ALLOWLIST: '[]' }).start();
    operator.background = strict;
    await irc.hears(room, 'while no replica runs');
    await until('the refusal', async () => (await strict.metric('ganglion_pushes_total{result="dropped"')) > 0);
    expect(gateway.attempts(key)).toEqual([]);
  });
}
