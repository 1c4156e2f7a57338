import { Catalogue, MediaAdmin, MediaAdminModule, StorageCheck, UploadRecords, type Mxc } from '@ganglion/media';
import { parseSize } from '@ganglion/platform';
import { RoomsModule } from '@ganglion/rooms';
import { z } from 'zod';
import { family } from '../../execution/family.ts';
import { operation, type Context } from '../../execution/operation.ts';
import { instant } from '../../execution/results.ts';
import { flag } from '../../execution/values.ts';
import { room, server, Targets, TargetsModule, user } from '../targets.ts';
import {
  applyRetention,
  deleteEventMedia,
  deleteLocalMedia,
  deleteMedia,
  deleteRemoteMedia,
  deleteUserMedia,
} from './deletions.ts';
import { Mentions } from './mentions.ts';
import { atEach, mxcOf, uri } from './uris.ts';

const mediaEntry = z.object({
  uri: z.string(),
  uploader: z.string().nullable(),
  digest: z.string().nullable(),
  size: z.int(),
  content_type: z.string(),
  file_name: z.string().nullable(),
  quarantined: z.boolean(),
  created_at: instant,
  accessed_at: instant,
});
const quarantines = z.array(z.object({ uri: z.string(), quarantined: z.boolean() }));
const usage = z.object({ user_id: z.string(), used: z.int(), quota: z.int().nullable() });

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
  result: z.array(mediaEntry),
  inject: { targets: Targets, catalogue: Catalogue },
  async run({ user: name, server: origin, quarantined }, { targets, catalogue }) {
    const uploader = name === undefined ? undefined : await targets.userId(name);
    return catalogue.list({ uploader, origin, quarantined });
  },
});

export const listRoomMedia = operation({
  name: 'media in-room',
  help: "list the media that a room's unencrypted messages name",
  kind: 'query',
  args: { room },
  positional: ['room'],
  result: z.array(z.object({ uri: z.string() })),
  inject: { mentions: Mentions, targets: Targets },
  async run(args, { mentions, targets }) {
    return (await mentions.inRoom(await targets.knownRoomId(args.room))).map((one) => ({ uri: one }));
  },
});

export const showMedia = operation({
  name: 'media show',
  help: 'show one record, with the digest under which its bytes are stored',
  kind: 'query',
  args: { uri: uri.describe('an MXC URI') },
  positional: ['uri'],
  result: mediaEntry,
  inject: { media: MediaAdmin },
  run: (args, { media }) => media.show(mxcOf(args.uri)),
});

async function mediaNamedBy(
  name: string,
  { targets, mentions }: Context & { targets: Targets; mentions: Mentions },
): Promise<({ mxc: Mxc } | { uploader: string })[]> {
  if (name.startsWith('@')) return [{ uploader: await targets.userId(name) }];
  if (name.startsWith('$')) return atEach(await mentions.inEvent(name));
  if (room.safeParse(name).success) return atEach(await mentions.inRoom(await targets.knownRoomId(name)));
  return atEach([name]);
}

async function setQuarantined(
  names: string[],
  quarantined: boolean,
  context: Context & { media: MediaAdmin; targets: Targets; mentions: Mentions },
): Promise<z.output<typeof quarantines>> {
  const targets = [];
  const changed = [];
  for (const name of names) targets.push(await mediaNamedBy(name, context));
  for (const target of targets.flat()) changed.push(await context.media.setQuarantined(target, quarantined));
  return changed.flat().map((one) => ({ uri: one, quarantined }));
}

const targets = z.array(z.string()).min(1).describe('MXC URIs, or the IDs of users, rooms or events for all theirs');

export const quarantineMedia = operation({
  name: 'media quarantine',
  help: 'keep media, and serve neither it nor any upload with the same bytes',
  kind: 'action',
  args: { targets },
  positional: ['targets'],
  result: quarantines,
  inject: { media: MediaAdmin, targets: Targets, mentions: Mentions },
  run: (args, context) => setQuarantined(args.targets, true, context),
});

export const releaseMedia = operation({
  name: 'media release',
  help: 'end a quarantine',
  kind: 'action',
  args: { targets },
  positional: ['targets'],
  result: quarantines,
  inject: { media: MediaAdmin, targets: Targets, mentions: Mentions },
  run: (args, context) => setQuarantined(args.targets, false, context),
});

async function usageOf(
  userId: string,
  { uploads }: Context & { uploads: UploadRecords },
): Promise<z.output<typeof usage>> {
  const { used, quota } = await uploads.usage(userId);
  return { user_id: userId, used, quota: quota === Infinity ? null : quota };
}

const showUsage = operation({
  name: 'media usage',
  help: "show what a user's uploads add up to, and their quota",
  kind: 'query',
  args: { user },
  positional: ['user'],
  result: usage,
  inject: { targets: Targets, uploads: UploadRecords },
  run: async (args, context) => usageOf(await context.targets.userId(args.user), context),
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
  result: usage,
  inject: { targets: Targets, uploads: UploadRecords },
  async run({ user: name, size }, context) {
    const userId = await context.targets.userId(name);
    const bytes = size === 'unlimited' ? Infinity : parseSize(size);
    await context.uploads.setQuota(userId, size === 'default' ? undefined : bytes);
    return usageOf(userId, context);
  },
});

const checkMedia = operation({
  name: 'media check',
  help: 'count the files that are missing from storage',
  kind: 'job',
  args: { prune: flag('forget the media whose file is gone, unless its folder is not mounted') },
  result: z.object({ checked: z.int(), missing: z.int(), unmounted: z.int(), pruned: z.int() }),
  inject: { check: StorageCheck },
  run: ({ prune }, { check, progress }) => check.run({ prune, onProgress: progress }),
});

export const MEDIA = family({
  name: 'media',
  help: 'list, delete and quarantine media, and set quotas',
  imports: [MediaAdminModule, RoomsModule, TargetsModule],
  providers: [Mentions],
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
});
