import { RoomsModule } from '@ganglion/rooms';
import { AccountDataModule } from '@ganglion/users';
import { Module } from '@nestjs/common';
import { ReadMarks } from './read-marks.ts';
import { ReceiptStore } from './receipt-store.ts';
import { Receipts } from './receipts.ts';
import { RemoteReceipts } from './remote-receipts.ts';

const providers = [ReadMarks, Receipts, ReceiptStore, RemoteReceipts];

@Module({ imports: [AccountDataModule, RoomsModule], providers, exports: providers })
export class ReceiptsModule {}
