import { CLIENT_V3, notFound, PathParams, QueryParams } from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { RateLimited, ThirdParties, type LookupKind } from '@ganglion/users';
import { Controller, Get, Req } from '@nestjs/common';
import type { FastifyRequest } from 'fastify';
import { z } from 'zod';
import { roomAlias, userId } from '../params.ts';

const ofProtocol = z.object({ protocol: z.string() });
type OfProtocol = z.infer<typeof ofProtocol>;

function some(results: JsonObject[]): JsonObject[] {
  if (results.length === 0) throw notFound('No application service knows of a match');
  return results;
}

@Controller(`${CLIENT_V3}/thirdparty`)
export class ThirdPartyController {
  constructor(private readonly thirdParties: ThirdParties) {}

  @Get('protocols')
  @RateLimited('search')
  protocols(): Promise<JsonObject> {
    return this.thirdParties.protocols();
  }

  @Get('protocol/:protocol')
  @RateLimited('search')
  async protocol(@PathParams(ofProtocol) { protocol }: OfProtocol): Promise<JsonObject> {
    const description = await this.thirdParties.protocol(protocol);
    if (description === undefined) throw notFound('No application service offers that protocol');
    return description;
  }

  @Get('user/:protocol')
  @RateLimited('search')
  users(@PathParams(ofProtocol) { protocol }: OfProtocol, @Req() request: FastifyRequest): Promise<JsonObject[]> {
    return this.search('user', protocol, request);
  }

  @Get('location/:protocol')
  @RateLimited('search')
  locations(@PathParams(ofProtocol) { protocol }: OfProtocol, @Req() request: FastifyRequest): Promise<JsonObject[]> {
    return this.search('location', protocol, request);
  }

  @Get('user')
  @RateLimited('search')
  async user(@QueryParams(z.object({ userid: userId })) query: { userid: string }): Promise<JsonObject[]> {
    return some(await this.thirdParties.reverse('user', query.userid));
  }

  @Get('location')
  @RateLimited('search')
  async location(@QueryParams(z.object({ alias: roomAlias })) query: { alias: string }): Promise<JsonObject[]> {
    return some(await this.thirdParties.reverse('location', query.alias));
  }

  private async search(kind: LookupKind, protocol: string, { url }: FastifyRequest): Promise<JsonObject[]> {
    const fields = new URLSearchParams(url.replace(/^[^?]*/, ''));
    fields.delete('access_token');
    return some(await this.thirdParties.search(kind, protocol, fields));
  }
}
