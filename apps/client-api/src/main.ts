import { runWorker } from '@ganglion/platform';
import { migrations } from '@ganglion/schema';
import { ClientApiModule } from './client-api.module.ts';

await runWorker({ name: 'client-api', modules: [ClientApiModule], migrations });
