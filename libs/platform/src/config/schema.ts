import { isServerName } from '@ganglion/protocol';
import { z } from 'zod';
import { accountRateLimits, accountSettings } from './settings/accounts.ts';
import { appServiceSettings } from './settings/appservices.ts';
import { brandingSettings } from './settings/branding.ts';
import { callRateLimits, callSettings } from './settings/calls.ts';
import { adminSettings } from './settings/admin.ts';
import { encryptionRateLimits } from './settings/encryption.ts';
import { federationRateLimits, federationSettings } from './settings/federation.ts';
import { mediaRateLimits, mediaSettings } from './settings/media.ts';
import { networkRateLimits, networkSettings } from './settings/network.ts';
import { oauthSettings } from './settings/oauth.ts';
import { operationsSettings } from './settings/operations.ts';
import { outboundSettings } from './settings/outbound.ts';
import { roomRateLimits, roomSettings } from './settings/rooms.ts';
import { sendingSettings } from './settings/sending.ts';
import { ssoSettings } from './settings/sso.ts';
import { checkProviderNames, storageSettings } from './settings/storage.ts';
import { storeSettings } from './settings/stores.ts';
import { synapseSettings } from './settings/synapse.ts';

const everySetting = z.strictObject({
  server_name: z
    .string()
    .refine(isServerName, 'expected a host name with an optional port, such as example.org')
    .default('localhost')
    .describe('The part after the colon in user IDs. Recorded at the first start; a later change is refused.'),
  ...networkSettings,
  ...storeSettings,
  ...accountSettings,
  ...ssoSettings,
  ...oauthSettings,
  ...brandingSettings,
  ...roomSettings,
  ...callSettings,
  ...federationSettings,
  ...outboundSettings,
  ...sendingSettings,
  ...mediaSettings,
  ...storageSettings,
  ...adminSettings,
  ...appServiceSettings,
  ...synapseSettings,
  rate_limit: z
    .strictObject({
      enabled: z
        .boolean()
        .default(true)
        .describe('Whether any rate limit applies, and whether each caller has only a share of a process.'),
      ...networkRateLimits,
      ...accountRateLimits,
      ...roomRateLimits,
      ...callRateLimits,
      ...encryptionRateLimits,
      ...mediaRateLimits,
      ...federationRateLimits,
    })
    .prefault({}),
  ...operationsSettings,
});

/** Every setting. The loader, the variables' names and the reference in docs/ all derive from it. */
export const configSchema = everySetting.superRefine(checkProviderNames);

export type Settings = z.infer<typeof configSchema>;
