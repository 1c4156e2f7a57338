import { DelayedEventsModule } from '@ganglion/rooms';
import { Module } from '@nestjs/common';
import { CallServersController } from './call-servers.controller.ts';
import { DelayedEventsController } from './delayed-events.controller.ts';

@Module({ imports: [DelayedEventsModule], controllers: [CallServersController, DelayedEventsController] })
export class CallsApiModule {}
