import { Notary, OpenToServers, PublishedKeys, type KeyQuery } from '@ganglion/peers';
import {
  FEDERATION_V1,
  JsonBody,
  jsonMap,
  JsonStream,
  JsonText,
  optional,
  PathParams,
  Post,
  queryInteger,
  QueryParams,
} from '@ganglion/platform';
import { canonicalJson, isServerName, type JsonObject } from '@ganglion/protocol';
import { Controller, Get } from '@nestjs/common';
import { z } from 'zod';
import manifest from '../../../../package.json' with { type: 'json' };

const KEY_V2 = '/_matrix/key/v2';
const MAX_SERVERS = 1000;

const serverPath = z.object({ serverName: z.string().refine(isServerName, 'expected a server name') });
const validityQuery = z.object({ minimum_valid_until_ts: queryInteger.optional() });
const criteria = z.object({ minimum_valid_until_ts: optional(z.int()) });
const bulkQuery = z.object({
  server_keys: jsonMap(z.string(), jsonMap(z.string(), criteria)).refine(
    ({ size }) => size <= MAX_SERVERS,
    `expected at most ${MAX_SERVERS} servers`,
  ),
});

@Controller()
@OpenToServers()
export class KeysController {
  constructor(
    private readonly published: PublishedKeys,
    private readonly notary: Notary,
  ) {}

  @Get(`${FEDERATION_V1}/version`)
  version(): JsonObject {
    return { server: { name: 'Ganglion', version: manifest.version } };
  }

  /** Servers from before Matrix v1.6 add a key ID, and get all the keys. Some check the text as it comes. */
  @Get([`${KEY_V2}/server`, `${KEY_V2}/server/:keyId`])
  async own(): Promise<JsonText> {
    return new JsonText(canonicalJson(await this.published.document()));
  }

  @Get(`${KEY_V2}/query/:serverName`)
  async queryOne(
    @PathParams(serverPath) { serverName }: z.infer<typeof serverPath>,
    @QueryParams(validityQuery) query: z.infer<typeof validityQuery>,
  ): Promise<{ server_keys: JsonStream }> {
    const wanted = { keyIds: [], minimumValidUntilTs: query.minimum_valid_until_ts ?? Date.now() };
    return { server_keys: JsonStream.ofPages(await this.notary.pages(new Map([[serverName, wanted]]))) };
  }

  @Post(`${KEY_V2}/query`)
  async queryMany(@JsonBody(bulkQuery) body: z.infer<typeof bulkQuery>): Promise<{ server_keys: JsonStream }> {
    const queries = new Map<string, KeyQuery>();
    for (const [serverName, keys] of body.server_keys) {
      const times = [...keys.values()].map((key) => key.minimum_valid_until_ts ?? Date.now());
      const minimumValidUntilTs = times.length === 0 ? Date.now() : times.reduce((a, b) => Math.max(a, b));
      // One name that is not a server's must not spoil a whole batch.
      if (isServerName(serverName)) queries.set(serverName, { keyIds: [...keys.keys()], minimumValidUntilTs });
    }
    return { server_keys: JsonStream.ofPages(await this.notary.pages(queries)) };
  }
}
