import { migrations } from '@ganglion/maintenance';
import { runWorker } from '@ganglion/platform';
import { StateResolverModule } from './state-resolver.module.ts';

await runWorker({ name: 'state-resolver', modules: [StateResolverModule], migrations, isUnrouted: true });
