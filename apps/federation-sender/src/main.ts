import { migrations } from '@ganglion/maintenance';
import { runWorker } from '@ganglion/platform';
import { FederationSenderModule } from './federation-sender.module.ts';

await runWorker({ name: 'federation-sender', modules: [FederationSenderModule], migrations, isUnrouted: true });
