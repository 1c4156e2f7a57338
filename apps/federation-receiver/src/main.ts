import { migrations } from '@ganglion/maintenance';
import { runWorker } from '@ganglion/platform';
import { FederationReceiverModule } from './federation-receiver.module.ts';

await runWorker({ name: 'federation-receiver', modules: [FederationReceiverModule], migrations });
