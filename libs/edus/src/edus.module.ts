import { KeyExchangeModule } from '@ganglion/e2ee';
import { EphemeralModule } from '@ganglion/ephemeral';
import { Housekeeping } from '@ganglion/platform';
import { ReceiptsModule } from '@ganglion/receipts';
import { ToDeviceReceiver } from '@ganglion/to-device';
import { Module } from '@nestjs/common';
import { ReceivedEdus } from './received-edus.ts';
import { ReceivedTransactions } from './received-transactions.ts';

@Module({
  imports: [EphemeralModule, KeyExchangeModule, ReceiptsModule],
  providers: [ReceivedEdus, ReceivedTransactions, ToDeviceReceiver],
  exports: [ReceivedEdus, ReceivedTransactions],
})
export class EdusModule {
  constructor(housekeeping: Housekeeping, transactions: ReceivedTransactions, toDevice: ToDeviceReceiver) {
    housekeeping.add('expire-received-transactions', () => transactions.deleteExpired());
    housekeeping.add('forget-received-message-ids', () => toDevice.forgetOld());
  }
}
