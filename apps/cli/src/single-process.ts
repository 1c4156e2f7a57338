import { migrations } from '@ganglion/maintenance';
import { runWorker } from '@ganglion/platform';
/* eslint-disable @nx/enforce-module-boundaries -- Composing the other apps is this file's whole job. */
import { BackgroundModule } from '../../background/src/background.module.ts';
import { ClientApiModule } from '../../client-api/src/client-api.module.ts';
import { FederationReceiverModule } from '../../federation-receiver/src/federation-receiver.module.ts';
import { FederationSenderModule } from '../../federation-sender/src/federation-sender.module.ts';
import { MediaApiModule } from '../../media/src/media-api.module.ts';
import { StateResolverModule } from '../../state-resolver/src/state-resolver.module.ts';
import { SyncModule } from '../../sync/src/sync.module.ts';
/* eslint-enable @nx/enforce-module-boundaries */

const modules = [
  ClientApiModule,
  SyncModule,
  FederationReceiverModule,
  FederationSenderModule,
  StateResolverModule,
  MediaApiModule,
  BackgroundModule,
];

await runWorker({ name: 'single-process', modules, migrations, isPublic: true });
