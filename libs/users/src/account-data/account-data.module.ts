import { Module } from '@nestjs/common';
import { AccountData } from './account-data.ts';
import { Tags } from './tags.ts';

@Module({ providers: [AccountData, Tags], exports: [AccountData, Tags] })
export class AccountDataModule {}
