import { EdusModule } from '@ganglion/edus';
import { GraphServingModule } from '@ganglion/graph';
import { BackOffResetModule } from '@ganglion/sending';
import { Module } from '@nestjs/common';
import { TransactionsController } from './transactions.controller.ts';

@Module({ imports: [BackOffResetModule, EdusModule, GraphServingModule], controllers: [TransactionsController] })
export class TransactionsModule {}
