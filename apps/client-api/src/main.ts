import { migrations } from '@ganglion/maintenance';
import { runWorker } from '@ganglion/platform';
import { ClientApiModule } from './client-api.module.ts';

await runWorker({ name: 'client-api', modules: [ClientApiModule], migrations });
