import { SendingModule } from '@ganglion/sending';
import { Module } from '@nestjs/common';

@Module({ imports: [SendingModule] })
export class FederationSenderModule {}
