import { Pushers } from '@ganglion/notifications';
import { invalidParam } from '@ganglion/platform';
import { isUserId } from '@ganglion/protocol';
import { joinedAt, Memberships, RoomMembership } from '@ganglion/rooms';
import { DeviceStore, Sessions } from '@ganglion/users';
import { z } from 'zod';
import { operation } from '../../execution/operation.ts';
import { jsonText } from '../../execution/results.ts';
import { flag, pastTime } from '../../execution/values.ts';
import { room, rooms, Targets, user, users } from '../targets.ts';
import { Redactions } from './redactions.ts';

export const listDevices = operation({
  name: 'users devices',
  help: "list an account's devices",
  kind: 'query',
  args: { user },
  positional: ['user'],
  result: z.array(
    z.object({
      user_id: z.string(),
      device_id: z.string(),
      display_name: z.string().nullable(),
      last_seen_ts: z.int().nullable(),
      last_seen_ip: z.string().nullable(),
      last_seen_user_agent: z.string().nullable(),
    }),
  ),
  inject: { targets: Targets, devices: DeviceStore },
  async run(args, { targets, devices }) {
    const userId = await targets.userId(args.user);
    return (await devices.list(userId)).map((device) => ({
      user_id: userId,
      device_id: device.deviceId,
      display_name: device.displayName ?? null,
      last_seen_ts: device.lastSeenAt ?? null,
      last_seen_ip: device.lastSeenIp ?? null,
      last_seen_user_agent: device.userAgent ?? null,
    }));
  },
});

export const deleteDevices = operation({
  name: 'users delete-devices',
  help: 'log some devices of an account out',
  kind: 'action',
  args: { user, devices: z.array(z.string()).min(1).describe('device IDs') },
  positional: ['user', 'devices'],
  result: z.object({ user_id: z.string(), deleted: z.int() }),
  inject: { targets: Targets, devices: DeviceStore },
  async run(args, { targets, devices }) {
    const userId = await targets.userId(args.user);
    const known = (await devices.list(userId)).filter(({ deviceId }) => args.devices.includes(deviceId));
    await devices.delete(userId, args.devices);
    return { user_id: userId, deleted: known.length };
  },
});

export const logOutUser = operation({
  name: 'users log-out',
  help: 'log every device of an account out',
  kind: 'action',
  args: { user },
  positional: ['user'],
  result: z.object({ user_id: z.string(), logged_out: z.boolean() }),
  inject: { targets: Targets, sessions: Sessions },
  async run(args, { targets, sessions }) {
    const userId = await targets.userId(args.user);
    await sessions.logOutEverywhere(userId);
    return { user_id: userId, logged_out: true };
  },
});

export const listPushers = operation({
  name: 'users pushers',
  help: "show an account's pushers",
  kind: 'query',
  args: { user },
  positional: ['user'],
  result: z.object({ pushers: z.array(jsonText), total: z.int() }),
  inject: { pusherStore: Pushers, targets: Targets },
  async run(args, { pusherStore, targets }) {
    const pushers = await pusherStore.of(await targets.userId(args.user));
    return { pushers, total: pushers.length };
  },
});

const anyUser = user.describe('a user of any server');
const idOf = async (name: string, targets: Targets): Promise<string> => (isUserId(name) ? name : targets.userId(name));

export const listJoinedRooms = operation({
  name: 'users rooms',
  help: 'list the rooms that a user is in, as far as this server knows',
  kind: 'query',
  args: { user: anyUser },
  positional: ['user'],
  result: z.array(z.object({ room_id: z.string() })),
  inject: { memberships: Memberships, targets: Targets },
  async run(args, { memberships, targets }) {
    const history = await memberships.of(await idOf(args.user, targets));
    return joinedAt(history, Infinity).map((roomId) => ({ room_id: roomId }));
  },
});

export const joinUser = operation({
  name: 'users join',
  help: 'make a user join a room; to a private one you must be able to invite them',
  kind: 'action',
  args: { user, room },
  positional: ['user', 'room'],
  result: z.object({ room_id: z.string() }),
  inject: { targets: Targets, memberships: Memberships, membership: RoomMembership },
  async run(args, { targets, memberships, membership, actor }) {
    const { userId: target, deactivated } = await targets.account(args.user);
    if (deactivated) throw invalidParam(`${target} is deactivated`);
    const { roomId, servers: via } = await targets.address(args.room);
    const isInside = async (userId: string): Promise<boolean> => (await memberships.in(userId, roomId)) === 'join';
    if (actor.userId !== undefined && (await isInside(actor.userId)) && !(await isInside(target))) {
      const invite = { roomId, actor: { userId: actor.userId, isGuest: false }, target };
      // Without the power to invite, the join may still be allowed, and says why if it is not.
      await membership.change('invite', invite).catch(() => undefined);
    }
    await membership.change('join', { roomId, actor: { userId: target, isGuest: false }, target, via });
    return { room_id: roomId };
  },
});

export const redactUser = operation({
  name: 'users redact',
  help: "redact users' messages, before or after a deactivation: those of other servers' users in your own name",
  kind: 'job',
  args: {
    user: z.union([z.string(), users]).describe('users of any server'),
    rooms: rooms.optional().describe('only in these rooms'),
    reason: z.string().optional().describe('shown in each room'),
    limit: z.int().min(1).optional().describe('only this many of the newest in each room'),
    before: pastTime.optional().describe('only up to this date, or this long ago'),
    after: pastTime.optional().describe('only from this date, or this long ago'),
    as_admin: flag('always in your own name'),
  },
  positional: ['user'],
  result: z.object({ redacted: z.int(), failed: z.int(), failed_redactions: z.record(z.string(), z.string()) }),
  inject: { targets: Targets, redactions: Redactions },
  async run({ user: named, rooms: names, ...request }, context) {
    const { targets } = context;
    const userIds = new Set<string>();
    for (const name of [named].flat()) userIds.add(await idOf(name, targets));
    const roomIds = names && (await targets.roomIds(names));
    return context.redactions.redactAll({ ...request, userIds: [...userIds], roomIds }, context);
  },
});
