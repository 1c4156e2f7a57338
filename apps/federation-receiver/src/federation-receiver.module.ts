import { Module } from '@nestjs/common';
import { UserKeysModule } from './devices/user-keys.module.ts';
import { KeysApiModule } from './keys/keys-api.module.ts';
import { QueriesApiModule } from './queries/queries-api.module.ts';
import { FederatedRoomsApiModule } from './rooms/rooms-api.module.ts';
import { TransactionsModule } from './transactions/transactions.module.ts';

@Module({ imports: [FederatedRoomsApiModule, KeysApiModule, QueriesApiModule, TransactionsModule, UserKeysModule] })
export class FederationReceiverModule {}
