import { FederationClient, FederationError, PeersModule } from '@ganglion/peers';
import { FEDERATION_V1, jsonObject, notFound, ServerIdentity } from '@ganglion/platform';
import { own, serverNameOf, type JsonObject, type JsonValue } from '@ganglion/protocol';
import { Injectable, Module } from '@nestjs/common';
import { Profiles, ProfilesModule } from './profiles.ts';

const TIMEOUT_MS = 10_000;
/** A profile is under 64 KiB, but its server may have escaped every character. */
const MAX_ANSWER_BYTES = 6 * 65_536;

/** Another server may say with null, or with an empty string, that one of the spec's own fields is not set. */
function isUsable([key, value]: [string, JsonValue | undefined]): boolean {
  if (key === 'avatar_url') return typeof value === 'string' && value.startsWith('mxc://');
  return key === 'displayname' || key === 'm.tz' ? typeof value === 'string' : true;
}

/** Finds the profile of a user of any server. Those of other servers are asked for each time. */
@Injectable()
export class ProfileLookup {
  constructor(
    private readonly profiles: Profiles,
    private readonly client: FederationClient,
    private readonly identity: ServerIdentity,
  ) {}

  /** With a field, the result holds that alone, or nothing if it is not set. */
  async of(userId: string, field?: string): Promise<JsonObject> {
    const profile = this.identity.owns(userId) ? await this.profiles.get(userId) : await this.ask(userId, field);
    if (profile === undefined) throw notFound('There is no such user');
    if (field === undefined) return profile;
    const value = own(profile, field);
    return value === undefined ? {} : { [field]: value };
  }

  private async ask(userId: string, field: string | undefined): Promise<JsonObject | undefined> {
    try {
      const profile = await this.client.request(serverNameOf(userId) ?? '', {
        method: 'GET',
        path: `${FEDERATION_V1}/query/profile`,
        query: { user_id: userId, field },
        schema: jsonObject,
        timeoutMs: TIMEOUT_MS,
        maxBytes: MAX_ANSWER_BYTES,
      });
      return Object.fromEntries(Object.entries(profile).filter(isUsable));
    } catch (error) {
      if (!(error instanceof FederationError)) throw error;
      if (error.status === 404 || error.isRefusedByPolicy) return undefined;
      throw error.toClientError();
    }
  }
}

@Module({ imports: [PeersModule, ProfilesModule], providers: [ProfileLookup], exports: [ProfileLookup] })
export class ProfileLookupModule {}
