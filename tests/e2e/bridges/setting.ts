import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { dump } from 'js-yaml';
import { AppServiceRegistration } from 'matrix-appservice';
import { Operator } from '../../harness/admin.ts';
import { bodiesOf, Client, query, type Answer } from '../../harness/client.ts';
import { freePort, SERVER_NAME, useCluster, type Cluster } from '../../harness/cluster.ts';
import { until } from '../../harness/until.ts';
import { Gateway } from './gateway.ts';
import { Listener } from './listener.ts';

export const SERVICE_TYPE = 'm.login.application_service';

/** A service that acts as one of its users. */
export class Ghost extends Client {
  override request(method: string, target: string, body?: unknown): Promise<Answer> {
    const assertion = query({ user_id: this.userId, device_id: this.deviceId });
    return super.request(method, target + (target.includes('?') ? assertion.replace('?', '&') : assertion), body);
  }
}

export class Service extends Listener {
  private ghosts = 0;

  constructor(
    readonly id: string,
    private readonly cluster: () => Cluster,
  ) {
    super();
  }

  /** Its own token, with no user named. */
  get bot(): Client {
    return new Client(this.cluster().url, { access_token: `as-${this.id}`, user_id: `@${this.id}bot:${SERVER_NAME}` });
  }

  get transactions(): any[] {
    return this.calls
      .filter(({ url, status }) => url.includes('/transactions/') && status === 200)
      .map(({ body }) => body);
  }

  /** What the transactions that it took hold under a key. */
  received(key = 'events'): any[] {
    return this.transactions.flatMap((body) => body[key] ?? []);
  }

  /** The bodies of the messages that it took for one room. */
  heard(roomId: string): string[] {
    return bodiesOf(this.received().filter((event) => event.room_id === roomId));
  }

  hears(roomId: string, body: string): Promise<unknown> {
    return until(`${this.id} to hear "${body}"`, () => this.heard(roomId).includes(body));
  }

  as(userId: string, deviceId?: string): Ghost {
    return new Ghost(this.cluster().url, { ...this.bot.login, user_id: userId, device_id: deviceId });
  }

  async ghost(): Promise<Ghost> {
    const body = { type: SERVICE_TYPE, username: `${this.id}_${++this.ghosts}`, inhibit_login: true };
    return this.as((await this.bot.post('/register', body)).user_id);
  }

  registration(fields: object): string {
    const own = (sigil: string) => [{ regex: `${sigil}${this.id}_.*`, exclusive: true }];
    const { id, url } = this;
    const tokens = { as_token: `as-${id}`, hs_token: `hs-${id}` };
    return dump({
      id,
      url,
      ...tokens,
      sender_localpart: `${id}bot`,
      namespaces: { users: own('@'), aliases: own('#') },
      ...fields,
    });
  }
}

export interface Setting {
  readonly cluster: Cluster;
  /** Asks for everything. */
  readonly irc: Service;
  /** Asks only for events, under a path. */
  readonly sms: Service;
  /** May act as any user, and has no URL. */
  readonly puppet: Service;
  /** Where the bridge that is built on matrix-appservice is to listen. */
  readonly echo: { port: number };
  readonly gateway: Gateway;
  /** Its `background` is the one that is running. */
  readonly operator: Operator;
}

function echoRegistration(port: number): AppServiceRegistration {
  const registration = new AppServiceRegistration(`http://127.0.0.1:${port}`);
  registration.setId('echo');
  registration.setAppServiceToken('as-echo');
  registration.setHomeserverToken('hs-echo');
  registration.setSenderLocalpart('echobot');
  registration.addRegexPattern('users', '@echo_.*', true);
  registration.addRegexPattern('aliases', '#echo_.*', true);
  registration.pushEphemeral = true;
  return registration;
}

export function useSetting(): Setting {
  const folder = mkdtempSync(join(tmpdir(), 'ganglion-'));
  const service = (id: string): Service => new Service(id, () => cluster);
  const [irc, sms, puppet, echo] = [service('irc'), service('sms'), service('puppet'), { port: 0 }];
  const gateway = new Gateway();
  beforeAll(async () => {
    await Promise.all([irc.start(), sms.start(), gateway.start()]);
    const write = (from: Service, fields: object) =>
      writeFileSync(join(folder, `${from.id}.yaml`), from.registration(fields));
    write(irc, { protocols: ['irc'], receive_ephemeral: true, 'org.matrix.msc3202': true, rate_limited: false });
    write(sms, { url: `${sms.url}/sms/` });
    write(puppet, { url: null, namespaces: { users: [{ regex: '@.*', exclusive: false }] } });
    echo.port = await freePort();
    echoRegistration(echo.port).outputAsYaml(join(folder, 'echo.yaml'));
  });
  afterEach(() => [irc, sms, gateway].forEach((each) => each.reset()));
  afterAll(() => {
    for (const each of [irc, sms, gateway]) each.stop();
    rmSync(folder, { recursive: true });
  });
  const env = {
    GANGLION_APPSERVICE_REGISTRATIONS: JSON.stringify([folder]),
    GANGLION_ADMIN_APPSERVICES: '["trusted"]',
  };
  const cluster = useCluster({ replicas: 1, env });
  const operator = new Operator(cluster);
  beforeAll(() => operator.start());
  return { cluster, irc, sms, puppet, echo, gateway, operator };
}
