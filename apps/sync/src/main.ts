import { runWorker } from '@ganglion/platform';
import { migrations } from '@ganglion/schema';
import { SyncModule } from './sync.module.ts';

await runWorker({ name: 'sync', modules: [SyncModule], migrations, mayDoze: true });
