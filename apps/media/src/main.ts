import { migrations } from '@ganglion/maintenance';
import { runWorker } from '@ganglion/platform';
import { MediaApiModule } from './media-api.module.ts';

await runWorker({ name: 'media', modules: [MediaApiModule], migrations });
