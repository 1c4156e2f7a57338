import { Api } from '../api.ts';
import { atOnce } from '../at-once.ts';
import { User, type Target } from '../user.ts';
import { Device } from './device.ts';
import { MEGOLM, uploadKeys } from './encryption.ts';
import { KEYWORD } from './model.ts';
import type { PlannedRoom, PlannedUser } from './plan.ts';
import type { Population } from './population.ts';
import { sendReceipt, sendText } from './room-requests.ts';

const AT_ONCE = 24;

async function addUsers(
  api: Api,
  population: Population,
  users: readonly PlannedUser[],
  register: () => Promise<User>,
): Promise<void> {
  await atOnce(AT_ONCE, users, async ({ devices }) => {
    const user = await register();
    for (const planned of devices) {
      if (planned !== devices[0]) await user.logInAgain();
      const device = new Device(planned, { ...user.login, tokens: {} });
      population.devices[planned.index] = device;
      await uploadKeys(api, device);
    }
    await user.hangUp();
  });
}

async function createRoom(api: Api, population: Population, creator: Device, room: PlannedRoom): Promise<void> {
  const invite = room.members.slice(1, 2).map(({ user }) => population.firstDeviceOf(user).session.userId);
  const created = await creator.call<{ room_id: string }>(api, 'POST', '/createRoom', {
    ...(room.kind === 'direct'
      ? { preset: 'trusted_private_chat', is_direct: true, invite }
      : { preset: 'public_chat', name: `Room ${room.index}` }),
    initial_state: room.isEncrypted
      ? [{ type: 'm.room.encryption', state_key: '', content: { algorithm: MEGOLM } }]
      : [],
  });
  population.roomIds[room.index] = created.room_id;
}

async function addMembers(api: Api, population: Population, room: PlannedRoom, from: number): Promise<void> {
  for (const member of room.members.slice(from)) {
    const device = population.firstDeviceOf(member.user);
    if (member === room.members[0]) await createRoom(api, population, device, room);
    else await device.call(api, 'POST', `/join/${encodeURIComponent(population.idOf(room))}`, {});
    const eventId = await sendText(api, population.firstDeviceOf(member.speaker), population.idOf(room), room);
    if (member.reads) await sendReceipt(api, device, population.idOf(room), eventId);
  }
}

async function addPushRules(api: Api, population: Population, user: PlannedUser): Promise<void> {
  const put = (path: string, rule: object): Promise<unknown> =>
    population.firstDeviceOf(user).call(api, 'PUT', `/pushrules/global/${path}`, rule);
  if (user.hasKeyword)
    await put(`content/${KEYWORD}`, { pattern: KEYWORD, actions: ['notify', { set_tweak: 'highlight' }] });
  if (user.mutedRoom) {
    const roomId = population.idOf(user.mutedRoom);
    const conditions = [{ kind: 'event_match', key: 'room_id', pattern: roomId }];
    await put(`override/${encodeURIComponent(roomId)}`, { conditions, actions: [] });
  }
}

/** Grows the community to a size, and makes on the server only what that adds. */
export async function seed(
  population: Population,
  size: number,
  target: Target,
  registrationToken: string | undefined,
): Promise<void> {
  const { plan } = population;
  const [usersBefore, membersBefore] = [plan.users.length, plan.rooms.map(({ members }) => members.length)];
  const users = plan.growTo(size).users.slice(usersBefore);
  if (users.length === 0) return;
  await using api = new Api(target);
  await addUsers(api, population, users, () => new User(target).register(registrationToken));
  // Each room's history is made in order, so the longest begin first.
  const rooms = plan.rooms.toSorted((a, b) => b.members.length - a.members.length);
  await atOnce(AT_ONCE, rooms, (room) => addMembers(api, population, room, membersBefore[room.index] ?? 0));
  await atOnce(AT_ONCE, users, (user) => addPushRules(api, population, user));
}
