import { AppService } from 'matrix-appservice';
import { bodiesOf, Client, path } from '../../harness/client.ts';
import { SERVER_NAME } from '../../harness/cluster.ts';
import { until } from '../../harness/until.ts';
import { Ghost, SERVICE_TYPE, type Setting } from './setting.ts';

export function librarySuite({ cluster, echo }: Setting): void {
  const bridge = new AppService({ homeserverToken: 'hs-echo' });
  afterAll(() => bridge.close());

  it('makes a portal and a user when it is asked, and echoes what is said', async () => {
    const login = { access_token: 'as-echo' };
    const bot = new Client(cluster.url, login);
    const parrot = new Ghost(cluster.url, { ...login, user_id: `@echo_parrot:${SERVER_NAME}` });
    const alice = await cluster.user('alice');
    const ephemeral: any[] = [];
    bridge.onAliasQuery = async () =>
      void (await bot.createRoom({ room_alias_name: 'echo_cave', power_level_content_override: { invite: 0 } }));
    bridge.onUserQuery = async () =>
      void (await bot.post('/register', { type: SERVICE_TYPE, username: 'echo_parrot', inhibit_login: true }));
    bridge.on('ephemeral', (event) => ephemeral.push(event));
    bridge.on('event', ({ room_id: room, sender, state_key: target, content }: any) => {
      if (target === parrot.userId && content.membership === 'invite') {
        void parrot.join(room).then(() => parrot.say(room, 'Hello'));
      }
      if (sender === alice.userId && content.body) void parrot.say(room, `${content.body}, ${content.body}`);
    });
    await bridge.listen(echo.port, '127.0.0.1', 10);

    const { room_id: room } = await alice.post(path`/join/${`#echo_cave:${SERVER_NAME}`}`);
    const said = async () => bodiesOf((await alice.get(path`/rooms/${room}/messages`, { dir: 'b' })).chunk).reverse();
    await alice.invite(room, parrot);
    await until('the greeting', async () => (await said()).length === 1);
    await alice.say(room, 'Anyone');
    await until('the echo', async () => (await said()).length === 3);
    expect(await said()).toEqual(['Hello', 'Anyone', 'Anyone, Anyone']);
    await alice.put(path`/rooms/${room}/typing/${alice.userId}`, { typing: true, timeout: 60_000 });
    await until('typing', () => ephemeral.some((event) => event.type === 'm.typing' && event.room_id === room));
  });
}
