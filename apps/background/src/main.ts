import { runWorker } from '@ganglion/platform';
import { migrations } from '@ganglion/schema';
import { BackgroundModule } from './background.module.ts';

await runWorker({ name: 'background', modules: [BackgroundModule], migrations, isUnrouted: true });
