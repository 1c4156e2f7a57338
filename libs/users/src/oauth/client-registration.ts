import { Injectable } from '@nestjs/common';
import { invalidMetadata, parseClientMetadata, type ClientMetadata } from './client-metadata.ts';
import { OAuthClients } from './clients.ts';
import { OidcProvider } from './oidc-provider.ts';

/** Dynamic client registration (RFC 7591). */
@Injectable()
export class ClientRegistration {
  constructor(
    private readonly clients: OAuthClients,
    private readonly provider: OidcProvider,
  ) {}

  async register(body: unknown): Promise<ClientMetadata & { readonly client_id: string }> {
    const metadata = parseClientMetadata(body);
    // It has a few rules of its own, and would otherwise refuse the client only when a user tries to log in.
    await (
      await this.provider.get()
    ).Client.validate({ ...metadata, client_id: 'new' }).catch((error: unknown) => {
      const isRefusal = error instanceof Error && 'error_description' in error;
      throw isRefusal ? invalidMetadata(String(error.error_description)) : error;
    });
    return { ...metadata, client_id: await this.clients.register(metadata) };
  }
}
