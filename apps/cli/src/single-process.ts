import { runWorker } from '@ganglion/platform';
import { migrations } from '@ganglion/schema';
/* eslint-disable @nx/enforce-module-boundaries -- Composing the other apps is this file's whole job. */
import { ClientApiModule } from '../../client-api/src/client-api.module.ts';
import { SyncModule } from '../../sync/src/sync.module.ts';
/* eslint-enable @nx/enforce-module-boundaries */

await runWorker({ name: 'single-process', modules: [ClientApiModule, SyncModule], migrations, isPublic: true });
