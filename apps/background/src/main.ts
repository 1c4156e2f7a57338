import { migrations } from '@ganglion/maintenance';
import { runWorker } from '@ganglion/platform';
import { BackgroundModule } from './background.module.ts';

await runWorker({ name: 'background', modules: [BackgroundModule], migrations, isUnrouted: true });
