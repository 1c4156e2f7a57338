import { GraphResolvingModule } from '@ganglion/graph';
import { Module } from '@nestjs/common';

@Module({ imports: [GraphResolvingModule] })
export class StateResolverModule {}
