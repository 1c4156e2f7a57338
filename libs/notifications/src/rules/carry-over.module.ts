import { CarryOver, UpgradesModule } from '@ganglion/rooms';
import { Module } from '@nestjs/common';
import { PushModule } from '../push.module.ts';
import { PushRules } from './push-rules.ts';

/** Copies a user's push rules for a room to the room that replaces it. */
@Module({ imports: [PushModule, UpgradesModule] })
export class PushRuleCarryOverModule {
  constructor(carryOver: CarryOver, rules: PushRules) {
    carryOver.add((userId, from, to) => rules.carryOver(userId, from, to));
  }
}
