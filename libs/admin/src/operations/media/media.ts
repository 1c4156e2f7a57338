import {
  Catalogue,
  MediaAdmin,
  MediaAdminModule,
  parseMxc,
  Retention,
  StorageCheck,
  UploadRecords,
  type Deleted,
  type Mxc,
  type Selection,
} from '@ganglion/media';
import { invalidParam, parseSize } from '@ganglion/platform';
import { RoomsModule } from '@ganglion/rooms';
import { Module } from '@nestjs/common';
import { z } from 'zod';
import { operation, type Context, type Family } from '../../execution/operation.ts';
import { flag, pastTime } from '../../execution/values.ts';
import { room, server, Targets, TargetsModule, user } from '../targets.ts';
import { Mentions } from './mentions.ts';

/** A job's result is one row in the database. */
const MAX_LISTED = 1000;

function mxcOf(uri: string): Mxc {
  const mxc = parseMxc(uri);
  if (mxc === undefined) throw invalidParam(`${uri} is not an MXC URI, such as mxc://example.org/abc`);
  return mxc;
}

const uri = z.string().refine((text) => parseMxc(text) !== undefined, 'expected an MXC URI');
const event = z.string().describe('the ID of an unencrypted event');
const before = pastTime.describe('a date, or an age such as 30d');
const accessed = flag('go by the last access, and not by when it was stored');

async function remove(selections: Selection[], { get, progress }: Context): Promise<Deleted & { uris: string[] }> {
  const uris: string[] = [];
  const deleted = await get(MediaAdmin).delete(selections, (soFar, batch) => {
    uris.push(...batch.slice(0, MAX_LISTED - uris.length));
    return progress(soFar);
  });
  return { ...deleted, uris };
}

const atEach = (uris: readonly string[]): { mxc: Mxc }[] => uris.map((one) => ({ mxc: mxcOf(one) }));

export const listMedia = operation({
  name: 'media list',
  help: "list uploads, and the copies of other servers' media",
  kind: 'query',
  args: {
    user: user.optional().describe("only this user's uploads"),
    server: server.optional().describe('only media from this server'),
    quarantined: flag('only quarantined media'),
  },
  columns: ['uri', 'size', 'content_type', 'uploader', 'accessed_at', 'quarantined', 'file_name'],
  async run({ user: name, server: origin, quarantined }, { get }) {
    const uploader = name === undefined ? undefined : await get(Targets).userId(name);
    return get(Catalogue).list({ uploader, origin, quarantined });
  },
});

export const listRoomMedia = operation({
  name: 'media in-room',
  help: "list the media that a room's unencrypted messages name",
  kind: 'query',
  args: { room },
  positional: ['room'],
  async run(args, { get }) {
    return (await get(Mentions).inRoom(await get(Targets).knownRoomId(args.room))).map((one) => ({ uri: one }));
  },
});

export const showMedia = operation({
  name: 'media show',
  help: 'show one record, with the digest under which its bytes are stored',
  kind: 'query',
  args: { uri: uri.describe('an MXC URI') },
  positional: ['uri'],
  run: (args, { get }) => get(MediaAdmin).show(mxcOf(args.uri)),
});

export const deleteMedia = operation({
  name: 'media delete',
  help: 'delete media and its thumbnails',
  kind: 'job',
  args: { uris: z.array(uri).min(1).describe('MXC URIs') },
  positional: ['uris'],
  run: ({ uris }, context) => remove(atEach(uris), context),
});

const deleteEventMedia = operation({
  name: 'media delete-event',
  help: 'delete the media that an event names',
  kind: 'job',
  args: { event },
  positional: ['event'],
  run: async (args, context) => remove(atEach(await context.get(Mentions).inEvent(args.event)), context),
});

const deleteUserMedia = operation({
  name: 'media delete-user',
  help: "delete all of a user's uploads",
  kind: 'job',
  args: { user },
  positional: ['user'],
  run: async (args, context) => remove([{ uploader: await context.get(Targets).userId(args.user) }], context),
});

export const deleteRemoteMedia = operation({
  name: 'media delete-remote',
  help: "delete old copies of other servers' media",
  kind: 'job',
  args: { before, accessed, server: server.optional().describe('only media from this server') },
  positional: ['before'],
  run(args, context) {
    const by = args.accessed ? 'accessed' : 'created';
    return remove([{ scope: 'remote', by, before: new Date(args.before), origin: args.server }], context);
  },
});

export const deleteLocalMedia = operation({
  name: 'media delete-local',
  help: 'delete old uploads, of which there may be no other copy',
  kind: 'job',
  args: {
    before,
    accessed,
    larger_than: z.int().min(0).optional().describe('only files of more bytes than this'),
    avatars: flag('also the avatars of users and rooms'),
  },
  positional: ['before'],
  async run(args, context) {
    const except = args.avatars ? [] : await context.get(Mentions).asAvatars();
    const by = args.accessed ? 'accessed' : 'created';
    return remove(
      [{ scope: 'local', by, before: new Date(args.before), largerThan: args.larger_than, except }],
      context,
    );
  },
});

async function mediaNamedBy(name: string, { get }: Context): Promise<({ mxc: Mxc } | { uploader: string })[]> {
  if (name.startsWith('@')) return [{ uploader: await get(Targets).userId(name) }];
  if (name.startsWith('$')) return atEach(await get(Mentions).inEvent(name));
  if (room.safeParse(name).success) return atEach(await get(Mentions).inRoom(await get(Targets).knownRoomId(name)));
  return atEach([name]);
}

async function setQuarantined(names: string[], quarantined: boolean, context: Context): Promise<{ uri: string }[]> {
  const targets = [];
  const changed = [];
  for (const name of names) targets.push(await mediaNamedBy(name, context));
  for (const target of targets.flat()) changed.push(await context.get(MediaAdmin).setQuarantined(target, quarantined));
  return changed.flat().map((one) => ({ uri: one, quarantined }));
}

const targets = z.array(z.string()).min(1).describe('MXC URIs, or the IDs of users, rooms or events for all theirs');

export const quarantineMedia = operation({
  name: 'media quarantine',
  help: 'keep media, and serve neither it nor any upload with the same bytes',
  kind: 'action',
  args: { targets },
  positional: ['targets'],
  run: (args, context) => setQuarantined(args.targets, true, context),
});

export const releaseMedia = operation({
  name: 'media release',
  help: 'end a quarantine',
  kind: 'action',
  args: { targets },
  positional: ['targets'],
  run: (args, context) => setQuarantined(args.targets, false, context),
});

async function usageOf(userId: string, { get }: Context): Promise<object> {
  const { used, quota } = await get(UploadRecords).usage(userId);
  return { user_id: userId, used, quota: quota === Infinity ? null : quota };
}

const showUsage = operation({
  name: 'media usage',
  help: "show what a user's uploads add up to, and their quota",
  kind: 'query',
  args: { user },
  positional: ['user'],
  run: async (args, context) => usageOf(await context.get(Targets).userId(args.user), context),
});

const setQuota = operation({
  name: 'media quota',
  help: "set a user's quota",
  kind: 'action',
  args: {
    user,
    size: z
      .string()
      .refine((text) => ['unlimited', 'default'].includes(text) || parseSize(text) >= 0, 'expected a size such as 5GiB')
      .describe('such as 5GiB; or unlimited; or default, for media.user_quota'),
  },
  positional: ['user', 'size'],
  async run({ user: name, size }, context) {
    const userId = await context.get(Targets).userId(name);
    const bytes = size === 'unlimited' ? Infinity : parseSize(size);
    await context.get(UploadRecords).setQuota(userId, size === 'default' ? undefined : bytes);
    return usageOf(userId, context);
  },
});

const applyRetention = operation({
  name: 'media apply-retention',
  help: 'apply media.retention now',
  kind: 'job',
  args: {},
  run: (_args, { get, progress }) => get(Retention).apply((soFar) => progress(soFar)),
});

const checkMedia = operation({
  name: 'media check',
  help: 'count the files that are missing from storage',
  kind: 'job',
  args: { prune: flag('forget the media whose file is gone, unless its folder is not mounted') },
  run: ({ prune }, { get, progress }) => get(StorageCheck).run({ prune, onProgress: progress }),
});

@Module({ imports: [MediaAdminModule, RoomsModule, TargetsModule], providers: [Mentions] })
class MediaOperationsModule {}

export const MEDIA: Family = {
  name: 'media',
  help: 'list, delete and quarantine media, and set quotas',
  module: MediaOperationsModule,
  operations: [
    listMedia,
    listRoomMedia,
    showMedia,
    deleteMedia,
    deleteEventMedia,
    deleteUserMedia,
    deleteRemoteMedia,
    deleteLocalMedia,
    quarantineMedia,
    releaseMedia,
    showUsage,
    setQuota,
    applyRetention,
    checkMedia,
  ],
};
