import { Listener } from '../../e2e/bridges/listener.ts';
import { Ghost, SERVICE_TYPE } from '../../e2e/bridges/setting.ts';
import { bodiesOf, Client } from '../../harness/client.ts';
import { until } from '../../harness/until.ts';
import type { Site } from '../harness/site.ts';
import type { World } from './world.ts';

/** An application service that is registered with Synapse, and is never told of the move. */
export class Bridge extends Listener {
  ghost!: Ghost;

  /** Gives the path of its registration file. */
  register({ synapse }: Site): string {
    const own = (sigil: string) => [{ regex: `${sigil}irc_.*`, exclusive: true }];
    const registration = {
      id: 'irc',
      url: this.url,
      as_token: 'as-irc',
      hs_token: 'hs-irc',
      sender_localpart: 'ircbot',
      namespaces: { users: own('@'), aliases: own('#') },
    };
    return synapse.file('irc.yaml', JSON.stringify(registration));
  }

  /** The transactions that it took. Like matrix-bot-sdk, it drops one whose ID it has seen. */
  private get transactions(): any[] {
    const taken = this.calls.filter(({ url, status }) => url.includes('/transactions/') && status === 200);
    return [...Map.groupBy(taken, ({ url }) => url.split('?')[0]).values()].map(([first]) => first!.body);
  }

  get heard(): string[] {
    return bodiesOf(this.transactions.flatMap(({ events }) => events));
  }

  async hears(body: string): Promise<void> {
    await until(
      `the bridge to hear "${body}"`,
      () => this.heard.includes(body),
      () => this.heard.join(),
    );
  }

  async live(world: World): Promise<void> {
    const { url, serverName } = world.site;
    const bot = new Client(url, { access_token: 'as-irc' });
    const { user_id: userId } = await bot.post('/register', {
      type: SERVICE_TYPE,
      username: 'irc_nick',
      inhibit_login: true,
    });
    this.ghost = new Ghost(url, { ...bot.login, user_id: userId });
    const alice = world.users.of('alice');
    const roomId = await world.room('bridged', this.ghost, { room_alias_name: 'irc_channel' }, alice);
    world.aliases.push(`#irc_channel:${serverName}`);
    await this.ghost.say(roomId, 'from IRC');
    await alice.say(roomId, 'to IRC');
    await this.hears('to IRC');
  }
}
