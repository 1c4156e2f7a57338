import { MediaAdmin, Retention, type Deleted, type Selection } from '@ganglion/media';
import { z } from 'zod';
import { operation, type Context } from '../../execution/operation.ts';
import { flag, pastTime } from '../../execution/values.ts';
import { server, Targets, user } from '../targets.ts';
import { Mentions } from './mentions.ts';
import { atEach, uri } from './uris.ts';

/** A job's result is one row in the database. */
const MAX_LISTED = 1000;

const event = z.string().describe('the ID of an unencrypted event');
const before = pastTime.describe('a date, or an age such as 30d');
const accessed = flag('go by the last access, and not by when it was stored');

const deleted = z.object({ media: z.int(), thumbnails: z.int(), freed_bytes: z.int() });
const removed = deleted.extend({ uris: z.array(z.string()) });
async function remove(
  selections: Selection[],
  { media, progress }: Context & { media: MediaAdmin },
): Promise<Deleted & { uris: string[] }> {
  const uris: string[] = [];
  const counts = await media.delete(selections, (soFar, batch) => {
    uris.push(...batch.slice(0, MAX_LISTED - uris.length));
    return progress(soFar);
  });
  return { ...counts, uris };
}

export const deleteMedia = operation({
  name: 'media delete',
  help: 'delete media and its thumbnails',
  kind: 'job',
  args: { uris: z.array(uri).min(1).describe('MXC URIs') },
  positional: ['uris'],
  result: removed,
  inject: { media: MediaAdmin },
  run: ({ uris }, context) => remove(atEach(uris), context),
});

export const deleteEventMedia = operation({
  name: 'media delete-event',
  help: 'delete the media that an event names',
  kind: 'job',
  args: { event },
  positional: ['event'],
  result: removed,
  inject: { mentions: Mentions, media: MediaAdmin },
  run: async (args, context) => remove(atEach(await context.mentions.inEvent(args.event)), context),
});

export const deleteUserMedia = operation({
  name: 'media delete-user',
  help: "delete all of a user's uploads",
  kind: 'job',
  args: { user },
  positional: ['user'],
  result: removed,
  inject: { targets: Targets, media: MediaAdmin },
  run: async (args, context) => remove([{ uploader: await context.targets.userId(args.user) }], context),
});

export const deleteRemoteMedia = operation({
  name: 'media delete-remote',
  help: "delete old copies of other servers' media",
  kind: 'job',
  args: { before, accessed, server: server.optional().describe('only media from this server') },
  positional: ['before'],
  result: removed,
  inject: { media: MediaAdmin },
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
  result: removed,
  inject: { mentions: Mentions, media: MediaAdmin },
  async run(args, context) {
    const except = args.avatars ? [] : await context.mentions.asAvatars();
    const by = args.accessed ? 'accessed' : 'created';
    return remove(
      [{ scope: 'local', by, before: new Date(args.before), largerThan: args.larger_than, except }],
      context,
    );
  },
});

export const applyRetention = operation({
  name: 'media apply-retention',
  help: 'apply media.retention now',
  kind: 'job',
  args: {},
  result: deleted,
  inject: { retention: Retention },
  run: (_args, { retention, progress }) => retention.apply((soFar) => progress(soFar)),
});
