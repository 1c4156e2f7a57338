import { SendingModule } from '@ganglion/federation';
import { Module } from '@nestjs/common';

@Module({ imports: [SendingModule] })
export class FederationSenderModule {}
