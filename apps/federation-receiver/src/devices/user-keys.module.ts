import { KeyExchangeModule } from '@ganglion/encryption';
import { Module } from '@nestjs/common';
import { UserKeysController } from './user-keys.controller.ts';

@Module({ imports: [KeyExchangeModule], controllers: [UserKeysController] })
export class UserKeysModule {}
