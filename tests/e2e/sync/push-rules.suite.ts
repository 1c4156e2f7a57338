import type { Cluster } from '../../harness/cluster.ts';
import { users } from '../../harness/rooms.ts';
import { contentOf, woken } from './reading.ts';

const RULES = '/pushrules/global';

export function pushRulesSuite(cluster: Cluster) {
  it('orders new rules after the master rule and before the other defaults', async () => {
    const [alice] = await users(cluster, 1);
    for (const rule of ['c', 'a', 'b?after=a', 'd?before=c', 'a'])
      await alice.put(`${RULES}/override/${rule}`, { actions: [] });
    await alice.ok('DELETE', `${RULES}/override/d`);
    const { override } = (await alice.get('/pushrules/')).global;
    expect(override.slice(0, 5).map((rule: any) => rule.rule_id)).toEqual([
      '.m.rule.master',
      'a',
      'b',
      'c',
      '.m.rule.suppress_notices',
    ]);
  });

  it('changes a default rule, and wakes a sync with the whole set', async () => {
    const [alice] = await users(cluster, 1);
    const rule = `${RULES}/underride/.m.rule.message`;
    await alice.put(`${rule}/actions`, { actions: [] });
    const response = await woken(cluster, alice, () => alice.put(`${rule}/enabled`, { enabled: false }));
    expect(contentOf(response.account_data, 'm.push_rules')).toEqual(await alice.get('/pushrules/'));
    expect(await alice.get(rule)).toMatchObject({ default: true, enabled: false, actions: [] });
  });

  it('notifies of the start and the end of a poll, and not of its answers', async () => {
    const [alice, bob] = await users(cluster, 2);
    const roomId = await alice.createRoom({}, bob);
    const counts = [];
    for (const step of ['start', 'response', 'end']) {
      await alice.send(roomId, `org.matrix.msc3381.poll.${step}`, {});
      counts.push((await bob.sync()).rooms.join[roomId].unread_notifications.notification_count);
    }
    expect(counts).toEqual([1, 1, 2]);
    expect((await bob.get(`${RULES}/override/.org.matrix.msc3930.rule.poll_response`)).actions).toEqual([]);
  });

  it.each([
    ['PUT', 'override/.m.rule.mine', { actions: [] }, '400 M_INVALID_PARAM'],
    ['PUT', 'override/a%2Fb', { actions: [] }, '400 M_INVALID_PARAM'],
    ['PUT', 'nonsense/a', { actions: [] }, '400 M_INVALID_PARAM'],
    ['PUT', 'content/a', { actions: [] }, '400 M_MISSING_PARAM'],
    ['PUT', 'override/a', { actions: [1] }, '400 M_BAD_JSON'],
    ['PUT', 'override/a?before=.m.rule.master', { actions: [] }, '400 M_UNKNOWN'],
    ['PUT', 'override/a/enabled', { enabled: true }, '404 M_NOT_FOUND'],
    ['GET', 'nonsense/a', undefined, '404 M_NOT_FOUND'],
    ['DELETE', 'override/a', undefined, '404 M_NOT_FOUND'],
    ['DELETE', 'override/.m.rule.master', undefined, '400 M_INVALID_PARAM'],
  ])('refuses %s %s', async (method, rule, body, outcome) => {
    expect(await (await cluster.user()).outcome(method, `${RULES}/${rule}`, body)).toBe(outcome);
  });

  it('keeps a pusher until it is deleted, taken over, or its device logs out', async () => {
    const [alice, bob] = await users(cluster, 2);
    const phone = await alice.newDevice();
    const names = { app_display_name: 'App', device_display_name: 'Phone', lang: 'en' };
    const pusher = (pushkey: string) => ({
      kind: 'http',
      app_id: 'app',
      pushkey,
      ...names,
      data: { url: 'https://push.invalid/_matrix/push/v1/notify' },
    });
    for (const key of ['deleted', 'kept', 'shared', 'taken']) await alice.post('/pushers/set', pusher(key));
    await phone.post('/pushers/set', pusher('phone'));
    await alice.post('/pushers/set', { kind: null, app_id: 'app', pushkey: 'deleted' });
    await bob.post('/pushers/set', pusher('taken'));
    await bob.post('/pushers/set', { ...pusher('shared'), append: true });
    await phone.post('/logout');
    expect(await alice.get('/pushers')).toEqual({ pushers: [pusher('kept'), pusher('shared')] });
    expect(
      await alice.outcome('POST', '/pushers/set', { ...pusher('a'), data: { url: 'https://push.invalid/' } }),
    ).toBe('400 M_INVALID_PARAM');
  });
}
