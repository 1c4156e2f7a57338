import { numbered } from '../../e2e/federation/rooms.ts';
import type { Gateway } from '../../e2e/bridges/gateway.ts';
import { PASSWORD, path, type Client } from '../../harness/client.ts';
import { picture, upload } from '../../harness/media.ts';
import { ignore, PRIVATE, relatesTo, setData, state, visibleTo, withState } from '../../harness/rooms.ts';
import { until } from '../../harness/until.ts';
import { QUIET, sayAll, type World } from './world.ts';

const people = ({ users }: World) => ({
  alice: users.of('alice'),
  bob: users.of('bob'),
  carol: users.of('carol'),
  dave: users.of('dave'),
});

const edit = (user: Client, roomId: string, eventId: string, body: string) =>
  user.say(roomId, `* ${body}`, { 'm.new_content': { msgtype: 'm.text', body }, ...relatesTo(eventId, 'm.replace') });

const react = (user: Client, roomId: string, eventId: string, key: string) =>
  user.send(roomId, 'm.reaction', relatesTo(eventId, 'm.annotation', { key }));

const receipt = (user: Client, roomId: string, type: string, eventId: string, body: object = {}) =>
  user.post(path`/rooms/${roomId}/receipt/${type}/${eventId}`, body);

async function accounts(world: World, gateway: Gateway): Promise<void> {
  const { alice, bob, carol, dave } = people(world);
  const image = await picture(200, 200).png().toBuffer();
  const avatar = world.media.add('picture', await upload(alice, image, 'image/png', 'me.png'));
  world.media.add('text', await upload(bob, 'Some notes', 'text/plain', 'grüße 1.txt'));
  await alice.put(path`/profile/${alice.userId}/displayname`, { displayname: 'Alice Ämter' });
  await alice.put(path`/profile/${alice.userId}/avatar_url`, { avatar_url: avatar });
  await bob.newDevice({ initial_device_display_name: 'Tablet' });
  await setData(alice, 'org.example.settings', { theme: 'dark', scale: 1.5 });
  await ignore(carol, dave);
  await alice.post(path`/user/${alice.userId}/filter`, { room: { timeline: { limit: 3 } } });
  await bob.put('/pushrules/global/content/cake', { pattern: 'cake', actions: ['notify', { set_tweak: 'highlight' }] });
  await bob.put('/pushrules/global/override/.m.rule.suppress_notices/enabled', { enabled: false });
  await gateway.enrol(bob);
}

async function lobby(world: World): Promise<void> {
  const { alice, bob, carol, dave } = people(world);
  const options = { visibility: 'public', room_alias_name: 'lobby', topic: 'Where puffins meet' };
  const roomId = await world.room('lobby', alice, options, bob, carol);
  const note = (name: string, sending: Promise<string>) => world.note(name, 'lobby', sending);
  world.aliases.push(...['lobby', 'hall'].map((name) => `#${name}:${world.site.serverName}`));
  await bob.put(path`/directory/room/${world.aliases.at(-1)!}`, { room_id: roomId });
  await alice.put(path`/user/${alice.userId}/rooms/${roomId}/tags/m.favourite`, { order: 0.25 });
  await setData(bob, 'org.example.draft', { text: 'unsent' }, roomId);

  await sayAll(alice, roomId, numbered('walrus number ', 7));
  for (const name of ['first thread', 'second thread', 'third thread']) {
    const root = await note(name, alice.say(roomId, name));
    const reply = await bob.say(roomId, `a reply in the ${name}`, relatesTo(root, 'm.thread'));
    await receipt(carol, roomId, 'm.read', reply, { thread_id: root });
    await react(carol, roomId, reply, '👍');
    await edit(alice, roomId, await alice.say(roomId, 'an anser', relatesTo(root, 'm.thread')), 'an answer');
  }
  const edited = await note('edited', bob.say(roomId, 'a typo'));
  for (const body of ['another typo', 'no typo']) await edit(bob, roomId, edited, body);
  await alice.redact(roomId, await react(alice, roomId, edited, '👎'));
  await alice.redact(roomId, await note('redacted', bob.say(roomId, 'a regretted narwhal', QUIET)));
  await alice.redact(roomId, await note('redacted state', alice.setState(roomId, 'org.example.pin', { a: 1 })));
  const doomed = await note('redacted later', bob.say(roomId, 'a narwhal that is copied before it is redacted', QUIET));
  await receipt(bob, roomId, 'm.read', doomed);
  await alice.post(path`/rooms/${roomId}/read_markers`, { 'm.fully_read': edited, 'm.read.private': edited });
  await alice.say(roomId, 'me.png', { msgtype: 'm.image', url: world.media.of('picture') });
  await alice.say(roomId, 'cake for everyone');
  await alice.say(roomId, 'look', { 'm.mentions': { user_ids: [carol.userId] } });
  await dave.join(roomId);
  await dave.say(roomId, 'a walrus that Carol ignores');
  await dave.leave(roomId);
}

async function comingsAndGoings(world: World): Promise<void> {
  const { alice, bob, carol, dave } = people(world);
  for (const visibility of ['joined', 'invited', 'world_readable']) {
    const roomId = await world.room(visibility, alice, { visibility: 'public', ...visibleTo(visibility) }, bob);
    const steps = {
      invite: () => alice.invite(roomId, carol),
      join: () => carol.join(roomId),
      leave: () => carol.leave(roomId),
      ban: () => alice.post(path`/rooms/${roomId}/ban`, { user_id: bob.userId, reason: 'Rude' }),
      return: () => carol.join(roomId),
    };
    for (const [name, step] of Object.entries(steps)) {
      const sending = alice.say(roomId, `a seal before the ${name}`);
      await (name === 'ban' ? world.note(`unseen in ${visibility}`, visibility, sending) : sending);
      await step();
    }
    await alice.say(roomId, 'a seal at the end');
  }

  const forgotten = await world.room('forgotten', alice, {}, bob);
  await world.note('forgotten', 'forgotten', bob.say(forgotten, 'a forgotten walrus'));
  await bob.leave(forgotten);
  await bob.post(path`/rooms/${forgotten}/forget`);

  await world.room('invitation', alice, { ...PRIVATE, invite: [dave.userId], is_direct: true });
  const door = await world.room('door', alice, withState(state('join_rules', { join_rule: 'knock' })));
  await dave.post(path`/knock/${door}`, { reason: 'Let me in' });

  const erased = await world.site.synapse.user('erased');
  const left = await world.room('erasure', alice, {}, erased);
  await world.note('erased', 'erasure', erased.say(left, 'words of an erased account'));
  const auth = { type: 'm.login.password', identifier: { type: 'm.id.user', user: erased.userId }, password: PASSWORD };
  await erased.post('/account/deactivate', { erase: true, auth });
  await until(
    'it to leave',
    async () => (await alice.getState(left, 'm.room.member', erased.userId)).membership === 'leave',
  );
  await carol.join(left);
}

async function upgradeAndSpace(world: World): Promise<void> {
  const { alice, bob } = people(world);
  const old = await world.room('outdated', alice, { room_version: '6', room_alias_name: 'moving' }, bob);
  world.aliases.push(`#moving:${world.site.serverName}`);
  await bob.say(old, 'a walrus before the upgrade');
  // An upgrade to version 12 makes Synapse 1.144 change the old room's power levels in its cache.
  const { replacement_room: upgraded } = await alice.post(path`/rooms/${old}/upgrade`, { new_version: '11' });
  await bob.join(world.rooms.add('upgraded', upgraded));
  const space = await world.room('space', alice, { creation_content: { type: 'm.space' } }, bob);
  for (const child of [upgraded, world.rooms.of('lobby')])
    await alice.setState(space, 'm.space.child', { via: [world.site.serverName] }, child);
}

/** What the site's users do among themselves before the pre-copy. */
export async function liveLocally(world: World, gateway: Gateway): Promise<void> {
  const { alice, bob } = people(world);
  await accounts(world, gateway);
  await lobby(world);
  await comingsAndGoings(world);
  await upgradeAndSpace(world);
  const roomId = await world.room('purged', alice, {}, bob);
  await sayAll(bob, roomId, numbered('a narwhal purged early ', 3), QUIET);
  await alice.setState(roomId, 'm.room.topic', { topic: 'Outlasts the purge' });
  await world.purge(
    roomId,
    await world.note('purged later', 'purged', bob.say(roomId, 'a narwhal purged later', QUIET)),
  );
  await bob.say(await world.room('deleted', alice, {}, bob), 'a deleted narwhal');
}

/** Changes what the pre-copy has copied, and adds to it. */
export async function liveOnLocally(world: World): Promise<void> {
  const { alice, bob, carol, dave } = people(world);
  const [roomId, purged] = [world.rooms.of('lobby'), world.rooms.of('purged')];
  await alice.redact(roomId, world.events.of('redacted later').eventId);
  await carol.say(roomId, 'a late reply', relatesTo(world.events.of('first thread').eventId, 'm.thread'));
  await alice.setState(roomId, 'm.room.topic', { topic: 'Where otters meet' });
  await bob.put(path`/profile/${bob.userId}/displayname`, { displayname: 'Robert' });
  for (const id of (await bob.get('/joined_rooms')).joined_rooms) {
    const isRenamed = async () => (await bob.getState(id, 'm.room.member', bob.userId)).displayname === 'Robert';
    await until('the new name', isRenamed);
  }
  await world.purge(purged, await alice.say(purged, 'the first that is kept'));
  await alice.say(purged, 'the second that is kept');
  await world.admin.ok('DELETE', path`/_synapse/admin/v1/rooms/${world.rooms.of('deleted')}`, { purge: true });
  await alice.say(await world.room('recent', alice, {}, dave), 'a recent walrus');
  world.media.add('recent', await upload(carol, 'Uploaded after the pre-copy'));
  await alice.sendToDevice(dave, { body: 'waiting' });
}
