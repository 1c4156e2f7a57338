import { FederationModule } from '@ganglion/peers';
import { Module } from '@nestjs/common';
import { KeysController } from './keys.controller.ts';

@Module({ imports: [FederationModule], controllers: [KeysController] })
export class KeysApiModule {}
