import { Module } from '@nestjs/common';
import { KeysApiModule } from './keys/keys-api.module.ts';
import { QueriesApiModule } from './queries/queries-api.module.ts';

@Module({ imports: [KeysApiModule, QueriesApiModule] })
export class FederationReceiverModule {}
