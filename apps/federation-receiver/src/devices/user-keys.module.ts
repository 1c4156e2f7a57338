import { KeyExchangeModule } from '@ganglion/e2ee';
import { Module } from '@nestjs/common';
import { UserKeysController } from './user-keys.controller.ts';

@Module({ imports: [KeyExchangeModule], controllers: [UserKeysController] })
export class UserKeysModule {}
