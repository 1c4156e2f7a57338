import { GraphResolvingModule } from '@ganglion/federation';
import { Module } from '@nestjs/common';

@Module({ imports: [GraphResolvingModule] })
export class StateResolverModule {}
