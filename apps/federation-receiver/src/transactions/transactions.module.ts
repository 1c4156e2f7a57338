import { EdusModule } from '@ganglion/edus';
import { BackOffResetModule } from '@ganglion/sending';
import { Module } from '@nestjs/common';
import { TransactionsController } from './transactions.controller.ts';

@Module({ imports: [BackOffResetModule, EdusModule], controllers: [TransactionsController] })
export class TransactionsModule {}
