import { buffer } from 'node:stream/consumers';
import { jsonIn, StartupError } from '@ganglion/platform';
import { z } from 'zod';
import { damaged, memberOf, type Member } from './archive.ts';

const NAME = 'manifest.json';

/**
 * docs/guides/backup.md describes it. Every later release must read it, and a change that an older one cannot gets a
 * new number.
 */
export const FORMAT = 1;

const versioned = z.object({ format: z.int() });
const schema = z.object({
  format: z.literal(FORMAT),
  release: z.string(),
  server_name: z.string(),
  created_at: z.iso.datetime(),
  has_media: z.boolean(),
  migrations: z.array(z.string()),
  tables: z.array(z.object({ name: z.string(), columns: z.array(z.string()) })),
  sequences: z.array(z.object({ name: z.string(), value: z.string() })),
});

export type Manifest = z.infer<typeof schema>;
export type Table = Manifest['tables'][number];

export const manifestMember = (manifest: Manifest): Member =>
  memberOf(NAME, Buffer.from(`${JSON.stringify(manifest, undefined, 2)}\n`));

/** Takes the archive's first member. */
export async function readManifest(members: AsyncIterator<Member>): Promise<Manifest> {
  const first = await members.next();
  if (first.done || first.value.name !== NAME) throw new StartupError('That is not a backup that Ganglion made.');
  const document = jsonIn(await buffer(first.value.chunks));
  const format = versioned.safeParse(document).data?.format ?? FORMAT;
  if (format > FORMAT) {
    throw new StartupError(
      `The archive has format ${format}, and this release reads up to ${FORMAT}. Use a newer one.`,
    );
  }
  const { data } = schema.safeParse(document);
  if (data === undefined) throw damaged(`its ${NAME} is not valid`);
  return data;
}
