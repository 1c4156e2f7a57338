import { runWorker } from '@ganglion/platform';
import { migrations } from '@ganglion/schema';
import { MediaApiModule } from './media-api.module.ts';

await runWorker({ name: 'media', modules: [MediaApiModule], migrations });
