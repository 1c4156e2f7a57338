import { Module } from '@nestjs/common';
import { KeysApiModule } from './keys/keys-api.module.ts';

@Module({ imports: [KeysApiModule] })
export class FederationReceiverModule {}
