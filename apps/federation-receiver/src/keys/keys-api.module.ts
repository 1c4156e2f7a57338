import { FederationModule } from '@ganglion/federation';
import { Module } from '@nestjs/common';
import { KeysController } from './keys.controller.ts';

@Module({ imports: [FederationModule], controllers: [KeysController] })
export class KeysApiModule {}
