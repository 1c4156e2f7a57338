import { randomUUID } from 'node:crypto';
import { path, type Client } from '../../harness/client.ts';
import { publishDevice } from '../../harness/keys.ts';

/** A user with something of every kind, and what to put in a route's parameters so that they name those things. */
export class Owner {
  private constructor(
    readonly client: Client,
    /** It stands in all that is theirs alone. */
    readonly canary: string,
    readonly names: Record<string, string>,
  ) {}

  /** @param roomId A room of theirs that another server is in, if not a private one. */
  static async furnish(client: Client, roomId?: string): Promise<Owner> {
    const { userId, deviceId } = client;
    const canary = randomUUID();
    const [serverName, secret] = [userId.slice(userId.indexOf(':') + 1), { text: canary }];
    const local = randomUUID();
    roomId ??= await client.createRoom({ preset: 'private_chat', topic: canary, name: canary, room_alias_name: local });
    const eventId = await client.say(roomId, canary);
    await client.say(roomId, canary, { 'm.relates_to': { rel_type: 'm.thread', event_id: eventId } });
    await client.put(path`/user/${userId}/account_data/m.room.topic`, secret);
    await client.put(path`/user/${userId}/rooms/${roomId}/account_data/m.room.topic`, secret);
    await client.put(path`/user/${userId}/rooms/${roomId}/tags/u.tag`, secret);
    await client.put('/pushrules/global/content/rule', { pattern: canary, actions: [] });
    await client.sendToDevice(client, secret);
    await publishDevice(client);
    const { filter_id: filterId } = await client.post(path`/user/${userId}/filter`, { event_fields: [canary] });
    const backup = { algorithm: 'm.megolm_backup.v1.curve25519-aes-sha2', auth_data: secret };
    const { version } = await client.post('/room_keys/version', backup);
    const key = { first_message_index: 0, forwarded_count: 0, is_verified: true, session_data: secret };
    await client.put(path`/room_keys/keys/${roomId}/session?version=${version}`, key);
    const { content_uri: uri } = await client.post('/_matrix/media/v3/upload', randomUUID());
    return new Owner(client, canary, {
      ...{
        user: userId,
        sender: userId,
        device: deviceId,
        server: serverName,
        destination: serverName,
        origin: serverName,
      },
      ...{ alias: `#${local}:${serverName}`, room: roomId, event: eventId, filter: filterId, version },
      ...{ media: uri.split('/').at(-1), session: 'session', tag: 'u.tag', rule: 'rule', kind: 'content' },
      ...{ receipt: 'm.read', rel: 'm.thread', type: 'm.room.topic', state: '', field: 'displayname', dir: 'b' },
      ...{ other: userId, scope: 'global', since: await client.token() },
    });
  }

  /** A fitting value for a parameter or a field of this name. */
  valueFor(name: string): string | undefined {
    if (/^(from|to)$/.test(name)) return this.names.since;
    if (name === 'filter') return '{}';
    if (name === 'user_id') return this.names.other;
    if (name === 'key') return 'displayname';
    if (name === 'v') return this.names.event;
    if (/txn/i.test(name)) return randomUUID();
    const words = name.replace(/[A-Z]/g, '_$&').toLowerCase().split('_');
    const specific = [
      'receipt',
      'rel',
      'type',
      ...Object.keys(this.names).filter((word) => word !== 'alias' || !words.includes('or')),
    ];
    const ordered = ['alias', ...specific].filter((word) => specific.includes(word));
    return this.names[ordered.find((word) => words.includes(word)) ?? ''];
  }

  /** An example with this user's things in place of the spec's, and no URL that leads off this machine. */
  adopt(example: unknown, url: string): any {
    const { user, room, event } = this.names;
    const text = JSON.stringify(example ?? {})
      .replace(/"@[^"]*"/g, `"${user}"`)
      .replace(/"![^"]*"/g, `"${room}"`)
      .replace(/"\$[^"]*"/g, () => `"${event}"`)
      .replace(/https?:\/\/[^/"]*/g, url);
    const adopted = JSON.parse(text);
    if (adopted.auth) adopted.auth = { type: 'm.login.dummy' };
    return adopted;
  }

  /** All that is theirs alone, as they see it. */
  async belongings(): Promise<unknown> {
    const { client, names } = this;
    const { account_data: data, to_device: messages, rooms } = await client.sync({ set_presence: 'offline' });
    const room = rooms.join[names.room!];
    const events = await client.get(path`/rooms/${names.room!}/messages`, { dir: 'b', limit: 100 });
    return {
      own: [data, room.account_data, messages.events.filter(({ sender }: any) => sender === client.userId)],
      events: events.chunk.map(({ event_id: id, content }: any) => [id, content]),
      devices: (await client.get('/devices')).devices.map((device: any) => [device.device_id, device.display_name]),
      backup: await client.get('/room_keys/keys', { version: names.version }),
      profile: await client.get(path`/profile/${client.userId}`),
      alias: await client.get(path`/directory/room/${names.alias!}`),
    };
  }
}
