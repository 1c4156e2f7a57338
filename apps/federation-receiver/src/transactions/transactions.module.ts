import { BackOffResetModule, EdusModule, GraphServingModule } from '@ganglion/federation';
import { Module } from '@nestjs/common';
import { TransactionsController } from './transactions.controller.ts';

@Module({ imports: [BackOffResetModule, EdusModule, GraphServingModule], controllers: [TransactionsController] })
export class TransactionsModule {}
