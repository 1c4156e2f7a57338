import { Injectable } from '@nestjs/common';
import type { Adapter, AdapterPayload } from 'oidc-provider';
import { OAuthClients } from './clients.ts';
import { OAuthSessions } from './oauth-sessions.ts';
import { OAuthRecords } from './records.ts';

const nothing = (): Promise<undefined> => Promise.resolve(undefined);

const STORES_NOTHING: Adapter = {
  upsert: nothing,
  find: nothing,
  findByUserCode: nothing,
  findByUid: nothing,
  consume: nothing,
  destroy: nothing,
  revokeByGrantId: nothing,
};

/** Where `oidc-provider` keeps each of its models. */
@Injectable()
export class ProviderAdapters {
  /** Each lasts only while one request is answered, since the consent page carries the parameters in its URL. */
  readonly interactions = new Map<string, AdapterPayload>();

  constructor(
    private readonly clients: OAuthClients,
    private readonly records: OAuthRecords,
    private readonly sessions: OAuthSessions,
  ) {}

  adapterFor(model: string): Adapter {
    switch (model) {
      case 'Client':
        return { ...STORES_NOTHING, find: (id) => this.findClient(id) };
      case 'Interaction':
        return {
          ...STORES_NOTHING,
          upsert: (id, payload) => Promise.resolve(void this.interactions.set(id, payload)),
          find: (id) => Promise.resolve(this.interactions.get(id)),
        };
      case 'AuthorizationCode':
      case 'DeviceCode':
      case 'Grant':
        // `consume` does nothing, because `OAUTH_LOGIN` uses up a code.
        return {
          ...STORES_NOTHING,
          upsert: (id, payload, seconds = 0) => this.records.add(model, id, payload, seconds),
          find: (id) => this.records.find(model, id),
          revokeByGrantId: (grantId) => this.records.deleteOfGrant(grantId),
        };
      case 'AccessToken':
        // `OAuthSessions` issues the tokens that clients get.
        return { ...STORES_NOTHING, revokeByGrantId: (grantId) => this.sessions.endOfGrant(grantId) };
      default:
        // `BrowserSessions` knows who is signed in, and the library's other features are off.
        return STORES_NOTHING;
    }
  }

  private async findClient(id: string): Promise<AdapterPayload | undefined> {
    const metadata = await this.clients.find(id);
    return metadata && { ...metadata, client_id: id };
  }
}
