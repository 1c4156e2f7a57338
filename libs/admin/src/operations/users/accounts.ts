import { boundedString, forbidden, randomString } from '@ganglion/platform';
import { ProfileChanges } from '@ganglion/rooms';
import {
  AccountChanges,
  checkedFieldValue,
  Deactivation,
  EmailAddresses,
  Registration,
  type AccountChange,
} from '@ganglion/users';
import { z } from 'zod';
import { AdminRoom } from '../../admin-room/admin-room.ts';
import { operation, type Context, type Operation } from '../../execution/operation.ts';
import { flag } from '../../execution/values.ts';
import { ServerUser } from '../server-user.ts';
import { Targets, user, users } from '../targets.ts';
import { userEntry, userFilter, UserList, type UserEntry } from './user-list.ts';

const PASSWORD_LENGTH = 24;
const COLUMNS = ['name', 'displayname', 'admin', 'locked', 'suspended', 'shadow_banned', 'deactivated', 'last_seen_ts'];

const password = boundedString(1024).min(1).optional().describe('default: a random one, which is shown');

/** The accounts that are named. An admin cannot shut themselves out, and nobody can change the server's own. */
async function changeable(
  names: readonly string[],
  isHarmful: boolean,
  { targets, serverUser, actor }: Context & { targets: Targets; serverUser: ServerUser },
): Promise<string[]> {
  const userIds = (await targets.accounts(names)).map(({ userId }) => userId);
  for (const userId of userIds) {
    await serverUser.refuseAsTarget(userId);
    if (isHarmful && userId === actor.userId) throw forbidden('You cannot do that to your own account');
  }
  return userIds;
}

async function change(
  names: readonly string[],
  wanted: AccountChange,
  context: Context & {
    changes: AccountChanges;
    adminRoom: AdminRoom;
    userList: UserList;
    targets: Targets;
    serverUser: ServerUser;
  },
): Promise<UserEntry[]> {
  const { admin, locked, suspended, shadow_banned: isShadowBanned } = wanted;
  const changed = [];
  for (const userId of await changeable(
    names,
    [admin === false, locked, suspended, isShadowBanned].includes(true),
    context,
  )) {
    await context.changes.apply(userId, wanted);
    if (admin !== undefined) await context.adminRoom.setMember(userId, admin);
    changed.push(await context.userList.show(userId));
  }
  return changed;
}

export const listUsers = operation({
  name: 'users list',
  help: 'list accounts',
  kind: 'query',
  args: userFilter,
  columns: COLUMNS,
  result: z.array(userEntry),
  inject: { userList: UserList },
  run: (args, { userList }) => userList.list(args),
});

export const showUser = operation({
  name: 'users show',
  help: 'show an account',
  kind: 'query',
  args: { user },
  positional: ['user'],
  result: userEntry.extend({
    threepids: z.array(z.object({ medium: z.string(), address: z.string(), added_at: z.int(), validated_at: z.int() })),
  }),
  inject: { userList: UserList, targets: Targets, emails: EmailAddresses },
  async run(args, { userList, targets, emails }) {
    const entry = await userList.show(await targets.idOf(args.user));
    const threepids = (await emails.of(entry.name)).map(({ address, addedAt, validatedAt }) => ({
      medium: 'email',
      address,
      added_at: addedAt.getTime(),
      validated_at: validatedAt.getTime(),
    }));
    return { ...entry, threepids };
  },
});

export const createUser = operation({
  name: 'users create',
  help: 'make an account',
  kind: 'action',
  args: {
    user,
    password,
    admin: flag('make it an admin'),
    displayname: z.string().min(1).max(256).optional().describe('its name'),
  },
  positional: ['user'],
  secrets: ['password'],
  result: z.object({ user_id: z.string(), password: z.string().optional() }),
  inject: { targets: Targets, registration: Registration },
  async run({ user: name, password: given, admin, displayname }, { targets, registration }) {
    const chosen = given ?? randomString(PASSWORD_LENGTH);
    const wanted = targets.localUserId(name);
    const userId = await registration.registerDirectly(
      wanted.slice(1, wanted.indexOf(':')),
      chosen,
      admin,
      displayname,
    );
    return given === undefined ? { user_id: userId, password: chosen } : { user_id: userId };
  },
});

export const resetPassword = operation({
  name: 'users reset-password',
  help: "set an account's password, and log its devices out",
  kind: 'action',
  args: { user, password, keep_devices: flag('leave its devices logged in') },
  positional: ['user'],
  secrets: ['password'],
  result: z.object({ user_id: z.string().optional(), password: z.string().optional() }),
  inject: {
    changes: AccountChanges,
    adminRoom: AdminRoom,
    userList: UserList,
    targets: Targets,
    serverUser: ServerUser,
  },
  async run({ user: name, password: given, keep_devices: keep }, context) {
    const chosen = given ?? randomString(PASSWORD_LENGTH);
    const [entry] = await change([name], { password: chosen, logOut: !keep }, context);
    return given === undefined ? { user_id: entry?.name, password: chosen } : { user_id: entry?.name };
  },
});

export const setProfile = operation({
  name: 'users set-profile',
  help: "change an account's name or avatar; an empty one removes it",
  kind: 'action',
  args: {
    user,
    displayname: z.string().optional().describe('its name'),
    avatar_url: z.string().optional().describe('an MXC URI'),
  },
  positional: ['user'],
  result: userEntry,
  inject: { targets: Targets, profiles: ProfileChanges, userList: UserList },
  async run({ user: name, ...fields }, { targets, profiles, userList }) {
    const userId = await targets.userId(name);
    const changed = Object.entries<string | undefined>(fields).flatMap(([key, value]) =>
      value === undefined ? [] : [[key, value === '' ? undefined : checkedFieldValue(key, value)] as const],
    );
    await profiles.update(userId, (profile) => ({ ...profile, ...Object.fromEntries(changed) }));
    return userList.show(userId);
  },
});

const setting = (verb: string, help: string, wanted: AccountChange): Operation<{ users: typeof users }, UserEntry[]> =>
  operation({
    name: `users ${verb}`,
    help,
    kind: 'action',
    args: { users },
    positional: ['users'],
    columns: COLUMNS,
    result: z.array(userEntry),
    inject: {
      changes: AccountChanges,
      adminRoom: AdminRoom,
      userList: UserList,
      targets: Targets,
      serverUser: ServerUser,
    },
    run: (args, context) => change(args.users, wanted, context),
  });

export const makeAdmin = setting('make-admin', 'make admins, and invite them to the admin room', { admin: true });
export const revokeAdmin = setting('revoke-admin', 'make admins ordinary users', { admin: false });
export const lockUsers = setting('lock', 'refuse every request of these accounts but a logout', { locked: true });
export const unlockUsers = setting('unlock', 'end a lock', { locked: false });
export const suspendUsers = setting('suspend', 'let these accounts read and leave, and little else', {
  suspended: true,
});
export const unsuspendUsers = setting('unsuspend', 'end a suspension', { suspended: false });
export const shadowBanUsers = setting('shadow-ban', 'drop their events and invites, and do not tell them', {
  shadow_banned: true,
});
export const unshadowBanUsers = setting('unshadow-ban', 'end a shadow ban', { shadow_banned: false });
export const reactivateUsers = setting('reactivate', 'open deactivated accounts again, with no password', {
  reactivate: true,
});

export const deactivateUsers = operation({
  name: 'users deactivate',
  help: 'close accounts: log them out, and take them out of their rooms',
  kind: 'action',
  args: { users, erase: flag('also delete their profiles, and hide their messages from later members; this is final') },
  positional: ['users'],
  result: z.array(z.object({ user_id: z.string(), deactivated: z.boolean() })),
  inject: { deactivation: Deactivation, targets: Targets, serverUser: ServerUser },
  async run(args, context) {
    const userIds = await changeable(args.users, true, context);
    for (const userId of userIds) await context.deactivation.deactivate(userId, args.erase);
    return userIds.map((userId) => ({ user_id: userId, deactivated: true }));
  },
});
