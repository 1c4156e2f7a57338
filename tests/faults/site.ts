import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { dump } from 'js-yaml';
import { Listener } from '../e2e/bridges/listener.ts';
import type { Client } from '../harness/client.ts';
import { Cluster } from '../harness/cluster.ts';
import type { History } from './history.ts';

/** A deployment with every worker, a bridge and a push gateway. */
export class Site {
  readonly cluster: Cluster;
  /** The user whose rooms the bridge and the push gateway hear of. */
  phone!: Client;
  private readonly env: NodeJS.ProcessEnv = { GANGLION_SYNC_REPLAY_ENTRIES: '1000' };
  private readonly bridge = new Listener();
  private readonly gateway = new Listener();

  constructor(
    readonly name: string,
    private readonly replicas: number,
    history: History,
  ) {
    this.cluster = new Cluster({ replicas, federation: replicas, media: replicas, env: this.env });
    const [bridge, gateway] = this.listeners;
    history.mayHearTwice.add(gateway);
    const transactions = new Set<string>();
    this.bridge.reply = ({ url, body }) => {
      this.bridge.calls.length = 0;
      if (!transactions.has(url)) for (const { content } of body.events ?? []) history.hear(bridge, content);
      transactions.add(url);
      return undefined;
    };
    this.gateway.reply = ({ body }) => {
      this.gateway.calls.length = 0;
      history.hear(gateway, body.notification.content ?? {});
      return [200, { rejected: [] }];
    };
  }

  get listeners(): [string, string] {
    return [`the bridge of ${this.name}`, `the push gateway of ${this.name}`];
  }

  async start(): Promise<void> {
    const { cluster } = this;
    await Promise.all([this.bridge.start(), this.gateway.start()]);
    const file = join(cluster.folder, 'bridge.yaml');
    const namespaces = { users: [{ regex: '@phone.*', exclusive: false }] };
    const tokens = { as_token: 'as', hs_token: 'hs' };
    writeFileSync(file, dump({ id: 'bridge', url: this.bridge.url, ...tokens, sender_localpart: 'bot', namespaces }));
    this.env.GANGLION_APPSERVICE_REGISTRATIONS = JSON.stringify([file]);
    await cluster.start();
    await Promise.all(Array.from({ length: this.replicas }, () => cluster.worker('background').start()));
    this.phone = await cluster.user('phone');
    await this.phone.post('/pushers/set', {
      ...{ kind: 'http', app_id: 'app', pushkey: 'key', app_display_name: 'App', device_display_name: 'Phone' },
      lang: 'en',
      data: { url: `${this.gateway.url}/_matrix/push/v1/notify` },
    });
  }

  async stop(): Promise<void> {
    this.bridge.stop();
    this.gateway.stop();
    await this.cluster.stop();
  }
}
