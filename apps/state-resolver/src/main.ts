import { runWorker } from '@ganglion/platform';
import { migrations } from '@ganglion/schema';
import { StateResolverModule } from './state-resolver.module.ts';

await runWorker({ name: 'state-resolver', modules: [StateResolverModule], migrations, isUnrouted: true });
