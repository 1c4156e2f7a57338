import { boundedString, CLIENT_V3, JsonBody, optional, Post, QueryParams } from '@ganglion/platform';
import { UserDirectory, type UserSearchResponse } from '@ganglion/rooms';
import { criteriaSchema, Search, type SearchResults } from '@ganglion/timeline';
import { Caller, RateLimited, ReadsAllRooms, type Session } from '@ganglion/users';
import { Controller } from '@nestjs/common';
import { z } from 'zod';

const batchQuery = z.object({ next_batch: z.string().optional() });
const searchBody = z.object({ search_categories: z.object({ room_events: optional(criteriaSchema) }) });
const usersBody = z.object({ search_term: boundedString(1024), limit: optional(z.int().min(0)) });

@Controller(CLIENT_V3)
export class SearchController {
  constructor(
    private readonly search: Search,
    private readonly users: UserDirectory,
  ) {}

  @Post('search')
  @ReadsAllRooms()
  @RateLimited('search')
  async events(
    @Caller() session: Session,
    @QueryParams(batchQuery) { next_batch: batch }: z.infer<typeof batchQuery>,
    @JsonBody(searchBody) body: z.infer<typeof searchBody>,
  ): Promise<{ search_categories: { room_events?: SearchResults } }> {
    const criteria = body.search_categories.room_events;
    return { search_categories: { room_events: criteria && (await this.search.roomEvents(session, criteria, batch)) } };
  }

  @Post('user_directory/search')
  @RateLimited('search')
  people(
    @Caller() session: Session,
    @JsonBody(usersBody) body: z.infer<typeof usersBody>,
  ): Promise<UserSearchResponse> {
    return this.users.search(session.userId, body.search_term, body.limit);
  }
}
