import { migrations } from '@ganglion/maintenance';
import { runWorker } from '@ganglion/platform';
import { SyncModule } from './sync.module.ts';
import { warmUp } from './warm-up.ts';

await runWorker({ name: 'sync', modules: [SyncModule], migrations, mayIdle: true, warmUp });
