import { PeersModule } from '@ganglion/peers';
import { Module } from '@nestjs/common';
import { KeysController } from './keys.controller.ts';

@Module({ imports: [PeersModule], controllers: [KeysController] })
export class KeysApiModule {}
