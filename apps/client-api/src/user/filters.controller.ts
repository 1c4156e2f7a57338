import { CLIENT_V3, JsonBody, jsonObject, JsonText, notFound, Post } from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { FilterStore } from '@ganglion/timeline';
import { Caller, GuestsAllowed, RateLimited, type Session } from '@ganglion/users';
import { Controller, Get, Param } from '@nestjs/common';
import { requireSelf } from '../params.ts';

@Controller(`${CLIENT_V3}/user/:userId/filter`)
export class FiltersController {
  constructor(private readonly filters: FilterStore) {}

  @Post()
  @GuestsAllowed()
  @RateLimited('user_data')
  async upload(
    @Caller() session: Session,
    @Param('userId') userId: string,
    @JsonBody(jsonObject) definition: JsonObject,
  ): Promise<{ filter_id: string }> {
    requireSelf(session, userId);
    return { filter_id: await this.filters.save(userId, definition) };
  }

  @Get(':filterId')
  @GuestsAllowed()
  async download(
    @Caller() session: Session,
    @Param('userId') userId: string,
    @Param('filterId') filterId: string,
  ): Promise<JsonText> {
    requireSelf(session, userId);
    const json = await this.filters.json(userId, filterId);
    if (json === undefined) throw notFound('You have no filter with that ID');
    return new JsonText(json);
  }
}
