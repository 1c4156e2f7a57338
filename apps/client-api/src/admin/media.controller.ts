import * as operations from '@ganglion/admin';
import { Admin, Page, type Actor, type Operation } from '@ganglion/admin';
import { formatMxc, parseMxc, type MediaEntry, type Mxc } from '@ganglion/media';
import {
  invalidParam,
  PathParams,
  Post,
  queryBoolean,
  queryInteger,
  QueryParams,
  ServerIdentity,
} from '@ganglion/platform';
import { Delete, Get } from '@nestjs/common';
import { z } from 'zod';
import { inRoom, ofUser, type Empty, type InRoom, type OfUser } from '../params.ts';
import { ActingAdmin, AdminController } from './admin-only.ts';
import { nextOf, pageQuery } from './shapes.ts';

/** A time in seconds, given by mistake, lies in 1970. */
const beforeQuery = z.object({ before_ts: queryInteger.pipe(z.number().min(30_000_000_000, 'expected milliseconds')) });
const localQuery = beforeQuery.extend({ size_gt: queryInteger.default(0), keep_profiles: queryBoolean.default(true) });
const mediaPath = z.object({ origin: z.string(), mediaId: z.string() });
const deleted = z.object({ media: z.int(), uris: z.array(z.string()) });

const ORDERS = ['created_ts', 'last_access_ts', 'media_id', 'media_length', 'media_type', 'upload_name'] as const;
const listQuery = pageQuery.extend({ order_by: z.enum(ORDERS).optional() });
type ListQuery = z.infer<typeof listQuery>;
type Described = Record<(typeof ORDERS)[number], string | number | null>;

const idIn = (uri: string): string => parseMxc(uri)?.mediaId ?? '';

function described(entry: MediaEntry): Described & Record<string, unknown> {
  return {
    media_id: idIn(entry.uri),
    media_length: entry.size,
    media_type: entry.content_type,
    upload_name: entry.file_name,
    created_ts: entry.created_at.getTime(),
    last_access_ts: entry.accessed_at.getTime(),
    user_id: entry.uploader,
    sha256: entry.digest,
    // The audit record says who.
    quarantined_by: entry.quarantined ? 'an admin' : null,
    safe_from_quarantine: false,
  };
}

/** Deletions are jobs, since only `background` and `media` have the storage. */
@AdminController()
export class MediaController {
  constructor(
    private readonly admin: Admin,
    private readonly identity: ServerIdentity,
  ) {}

  @Get('v1/media/:origin/:mediaId')
  async show(@ActingAdmin() actor: Actor, @PathParams(mediaPath) mxc: Mxc): Promise<object> {
    const entry = await this.admin.run(operations.showMedia, { uri: formatMxc(mxc) }, actor);
    return { media_info: { media_origin: mxc.origin, ...described(entry) } };
  }

  @Delete('v1/media/:origin/:mediaId')
  async delete(@ActingAdmin() actor: Actor, @PathParams(mediaPath) mxc: Mxc): Promise<object> {
    const { uri } = await this.admin.run(operations.showMedia, { uri: formatMxc(mxc) }, actor);
    return this.remove(operations.deleteMedia, { uris: [uri] }, actor);
  }

  @Get('v1/users/:userId/media')
  async ofUser(
    @ActingAdmin() actor: Actor,
    @PathParams(ofUser) { userId }: OfUser,
    @QueryParams(listQuery) query: ListQuery,
  ): Promise<object> {
    const page = await this.uploads(actor, userId, query);
    return { media: page.rows, total: page.total, next_token: nextOf(query, page) };
  }

  @Delete('v1/users/:userId/media')
  async deleteOfUser(
    @ActingAdmin() actor: Actor,
    @PathParams(ofUser) { userId }: OfUser,
    @QueryParams(listQuery) query: ListQuery,
  ): Promise<object> {
    const { rows } = await this.uploads(actor, userId, query);
    const uris = rows.map((row) => formatMxc({ origin: this.identity.serverName, mediaId: String(row.media_id) }));
    return uris.length === 0 ? { deleted_media: [], total: 0 } : this.remove(operations.deleteMedia, { uris }, actor);
  }

  @Post(['v1/media/delete', 'v1/media/:origin/delete'])
  deleteLocal(
    @ActingAdmin() actor: Actor,
    @PathParams(mediaPath.partial()) { origin = this.identity.serverName }: Partial<Mxc>,
    @QueryParams(localQuery) query: z.infer<typeof localQuery>,
  ): Promise<object> {
    if (origin !== this.identity.serverName) throw invalidParam("That route is for this server's own media");
    const input = {
      before: query.before_ts,
      accessed: true,
      larger_than: query.size_gt,
      avatars: !query.keep_profiles,
    };
    return this.remove(operations.deleteLocalMedia, input, actor);
  }

  @Post('v1/purge_media_cache')
  async deleteRemote(
    @ActingAdmin() actor: Actor,
    @QueryParams(beforeQuery) { before_ts: before }: z.infer<typeof beforeQuery>,
  ): Promise<object> {
    return { deleted: (await this.remove(operations.deleteRemoteMedia, { before, accessed: true }, actor)).total };
  }

  @Get('v1/room/:roomId/media')
  async inRoom(@ActingAdmin() actor: Actor, @PathParams(inRoom) { roomId }: InRoom): Promise<object> {
    const uris = (await this.admin.run(operations.listRoomMedia, { room: roomId }, actor)).map(({ uri }) => uri);
    const isLocal = (uri: string): boolean => parseMxc(uri)?.origin === this.identity.serverName;
    return { local: uris.filter(isLocal), remote: uris.filter((uri) => !isLocal(uri)) };
  }

  @Post('v1/media/quarantine/:origin/:mediaId')
  async quarantine(@ActingAdmin() actor: Actor, @PathParams(mediaPath) mxc: Mxc): Promise<Empty> {
    await this.quarantineAll(formatMxc(mxc), actor);
    return {};
  }

  @Post('v1/media/unquarantine/:origin/:mediaId')
  async release(@ActingAdmin() actor: Actor, @PathParams(mediaPath) mxc: Mxc): Promise<Empty> {
    await this.admin.run(operations.releaseMedia, { targets: [formatMxc(mxc)] }, actor);
    return {};
  }

  @Post('v1/user/:userId/media/quarantine')
  quarantineOfUser(@ActingAdmin() actor: Actor, @PathParams(ofUser) { userId }: OfUser): Promise<object> {
    return this.quarantineAll(userId, actor);
  }

  @Post('v1/room/:roomId/media/quarantine')
  quarantineInRoom(@ActingAdmin() actor: Actor, @PathParams(inRoom) { roomId }: InRoom): Promise<object> {
    return this.quarantineAll(roomId, actor);
  }

  private async quarantineAll(target: string, actor: Actor): Promise<object> {
    return { num_quarantined: (await this.admin.run(operations.quarantineMedia, { targets: [target] }, actor)).length };
  }

  /** Newest first, unless an order or a direction is asked for. */
  private async uploads(actor: Actor, user: string, query: ListQuery): Promise<Page<Described>> {
    const { from, limit, order_by: order = 'created_ts', dir = query.order_by ? 'f' : 'b' } = query;
    const all: Described[] = [];
    for await (const entry of await this.admin.run(operations.listMedia, { user }, actor)) all.push(described(entry));
    all.sort((a, b) => Number((a[order] ?? '') > (b[order] ?? '')) - Number((a[order] ?? '') < (b[order] ?? '')));
    return new Page((dir === 'b' ? all.reverse() : all).slice(from, from + limit), all.length);
  }

  private async remove(
    operation: Operation,
    input: Record<string, unknown>,
    actor: Actor,
  ): Promise<{ deleted_media: string[]; total: number }> {
    const { uris, media } = deleted.parse(await this.admin.follow(await this.admin.submit(operation, input, actor)));
    return { deleted_media: uris.map(idIn), total: media };
  }
}
