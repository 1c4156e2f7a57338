import { Client, PASSWORD, path } from '../harness/client.ts';
import { freePort, type Cluster } from '../harness/cluster.ts';
import { until } from '../harness/until.ts';
import type { Worker } from '../harness/worker.ts';
import { Listener } from './bridges/listener.ts';

/** A gateway, a `client-api` and a `sync` with settings that the cluster's own lack. */
export function settingsSuite(cluster: Cluster): void {
  const collector = new Listener();
  let workers: Worker[];
  let gateway: Worker;
  beforeAll(async () => {
    await collector.start();
    const env = {
      GANGLION_TRACING__ENDPOINT: collector.url,
      GANGLION_ALLOW_ROOM_CREATION: 'false',
      GANGLION_ALLOW_ENCRYPTION: 'false',
      GANGLION_ENABLE_LIGHTNING_BOLT: 'true',
      GANGLION_MESSAGE_RETENTION__ENABLED: 'true',
      GANGLION_MESSAGE_RETENTION__DEFAULT_LIFETIME: '2d',
      GANGLION_MESSAGE_RETENTION__MAX_LIFETIME: '3d',
    };
    const [clientApi, sync] = [cluster.worker('client-api', env), cluster.worker('sync', env)];
    gateway = cluster.worker('gateway', {
      ...env,
      GANGLION_PORT: String(await freePort()),
      GANGLION_GATEWAY__CLIENT_API: JSON.stringify([clientApi.address]),
      GANGLION_GATEWAY__SYNC: JSON.stringify([sync.address]),
    });
    workers = await Promise.all([clientApi, sync, gateway].map((worker) => worker.start()));
  });
  afterAll(async () => {
    await Promise.all(workers.map((worker) => worker.stop('SIGKILL')));
    collector.stop();
  });

  it('trace a message from the gateway through the database to the worker that syncs, without its content', async () => {
    const alice = await cluster.user('tracy');
    const room = await alice.createRoom();
    await alice.via(gateway).say(room, 'a secret');
    const spans = (): any[] =>
      collector.calls.flatMap(({ body }) =>
        body.resourceSpans.flatMap(({ resource, scopeSpans }: any) => {
          const service = resource.attributes.find(({ key }: any) => key === 'service.name').value.stringValue;
          return scopeSpans.flatMap((scope: any) => scope.spans.map((span: any) => ({ ...span, service })));
        }),
      );
    const childOf = (parent: any, service: string, name: RegExp) =>
      until(`a span of ${service}`, () =>
        spans().find(
          (span) =>
            span.parentSpanId === parent?.spanId && span.service === `ganglion-${service}` && name.test(span.name),
        ),
      );
    const root = await childOf(undefined, 'gateway', /^PUT client-api$/);
    const request = await childOf(root, 'client-api', /^PUT .*\/rooms\/:roomId\/send\//);
    const later = [
      await childOf(request, 'client-api', /^postgresql$/),
      await childOf(request, 'sync', /^apply event$/),
    ];
    expect(later.map(({ traceId }) => traceId)).toEqual([root.traceId, root.traceId]);
    for (const secret of ['a secret', 'tracy', room, alice.accessToken])
      expect(JSON.stringify(spans())).not.toContain(secret);
  });

  it('keep room creation to admins, turn encryption off, and add a lightning bolt', async () => {
    const body = { username: 'bolt', password: PASSWORD, auth: { type: 'm.login.dummy' } };
    const user = new Client(gateway.address, await new Client(gateway.address).post('/register', body));
    expect(await user.get(path`/profile/${user.userId}`)).toEqual({ displayname: 'bolt ⚡️' });
    expect(await user.outcome('POST', '/createRoom', {})).toBe('403 M_FORBIDDEN');

    await cluster.sql('update accounts set admin = true where user_id = $1', [user.userId]);
    const encryption = { type: 'm.room.encryption', content: { algorithm: 'm.megolm.v1.aes-sha2' } };
    const room = path`/rooms/${await user.createRoom({ initial_state: [encryption] })}`;
    expect(await user.outcome('GET', `${room}/state/m.room.encryption`)).toBe('404 M_NOT_FOUND');
    expect(await user.outcome('PUT', `${room}/state/m.room.encryption`, encryption.content)).toBe('403 M_FORBIDDEN');
    expect(await user.outcome('PUT', `${room}/send/m.room.encrypted/1`, {})).toBe('403 M_FORBIDDEN');
  });

  it('tell clients how long messages are kept', async () => {
    const [user, day] = [(await cluster.user()).via(gateway), 86_400_000];
    expect(await user.get('/_matrix/client/unstable/org.matrix.msc1763/retention/configuration')).toEqual({
      policies: { '*': { max_lifetime: 2 * day } },
      limits: { max_lifetime: { min: day, max: 3 * day } },
    });
  });
}
