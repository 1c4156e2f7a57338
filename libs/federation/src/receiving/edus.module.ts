import { KeyExchangeModule, ToDeviceReceiver } from '@ganglion/encryption';
import { Housekeeping } from '@ganglion/platform';
import { EphemeralModule, ReceiptsModule } from '@ganglion/timeline';
import { AllowancesModule } from '@ganglion/users';
import { Module } from '@nestjs/common';
import { ReceivedEdus } from './received-edus.ts';
import { ReceivedTransactions } from './received-transactions.ts';

@Module({
  imports: [AllowancesModule, EphemeralModule, KeyExchangeModule, ReceiptsModule],
  providers: [ReceivedEdus, ReceivedTransactions, ToDeviceReceiver],
  exports: [ReceivedEdus, ReceivedTransactions],
})
export class EdusModule {
  constructor(housekeeping: Housekeeping, transactions: ReceivedTransactions, toDevice: ToDeviceReceiver) {
    housekeeping.add('expire-received-transactions', () => transactions.deleteExpired());
    housekeeping.add('forget-received-message-ids', () => toDevice.forgetOld());
  }
}
