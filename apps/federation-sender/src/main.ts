import { runWorker } from '@ganglion/platform';
import { migrations } from '@ganglion/schema';
import { FederationSenderModule } from './federation-sender.module.ts';

await runWorker({ name: 'federation-sender', modules: [FederationSenderModule], migrations, isUnrouted: true });
