import { Module } from '@nestjs/common';
import { DevicesModule } from '../devices/devices.module.ts';
import { ClientRegistration } from './client-registration.ts';
import { CodeGrant } from './code-grant.ts';
import { DeviceGrant } from './device-grant.ts';
import { OAuthSessions } from './oauth-sessions.ts';
import { OidcProvider } from './oidc-provider.ts';
import { ProviderAdapters } from './provider-adapter.ts';
import { IdTokenKey } from './signing-key.ts';
import { OAuthStoresModule } from './stores.module.ts';
import { TokenEndpoint } from './token-endpoint.ts';

const shared = [ClientRegistration, CodeGrant, DeviceGrant, IdTokenKey, OAuthSessions, TokenEndpoint];

@Module({
  imports: [DevicesModule, OAuthStoresModule],
  providers: [...shared, OidcProvider, ProviderAdapters],
  exports: [...shared, OAuthStoresModule],
})
export class OAuthModule {}
