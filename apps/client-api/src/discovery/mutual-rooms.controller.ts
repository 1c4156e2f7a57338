import { CLIENT_UNSTABLE, CLIENT_V1, PathParams, QueryParams } from '@ganglion/platform';
import { MutualRooms, type MutualRoomsResponse } from '@ganglion/rooms';
import { Caller, RateLimited, type Session } from '@ganglion/users';
import { Controller, Get } from '@nestjs/common';
import { z } from 'zod';
import { ofUser, userId, type OfUser } from '../params.ts';

const PROPOSAL = `${CLIENT_UNSTABLE}/uk.half-shot.msc2666/user`;

const stableQuery = z.object({ user_id: userId, from: z.string().optional() });
const proposalQuery = stableQuery.extend({ batch_token: z.string().optional() });

@Controller()
export class MutualRoomsController {
  constructor(private readonly mutualRooms: MutualRooms) {}

  @Get(`${CLIENT_V1}/mutual_rooms`)
  @RateLimited('search')
  stable(
    @Caller() session: Session,
    @QueryParams(stableQuery) query: z.infer<typeof stableQuery>,
  ): Promise<MutualRoomsResponse> {
    return this.mutualRooms.page(session.userId, query.user_id, query.from);
  }

  /** The proposal renamed its tokens as it went, and clients have either name. */
  @Get(`${PROPOSAL}/mutual_rooms`)
  @RateLimited('search')
  async proposal(
    @Caller() session: Session,
    @QueryParams(proposalQuery) query: z.infer<typeof proposalQuery>,
  ): Promise<MutualRoomsResponse & { next_batch_token?: string }> {
    const page = await this.mutualRooms.page(session.userId, query.user_id, query.batch_token ?? query.from);
    return { ...page, next_batch_token: page.next_batch };
  }

  /** Its first forms, which have no pages. */
  @Get([`${PROPOSAL}/mutual_rooms/:userId`, `${PROPOSAL}/shared_rooms/:userId`])
  @RateLimited('search')
  async whole(@Caller() session: Session, @PathParams(ofUser) path: OfUser): Promise<{ joined: string[] }> {
    return { joined: await this.mutualRooms.all(session.userId, path.userId) };
  }
}
