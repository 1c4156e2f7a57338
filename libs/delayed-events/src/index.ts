export { DelayStore } from './delay-store.ts';
export { DelayedEventsModule, DelayTimerModule } from './delayed-events.module.ts';
export { DELAY_ACTIONS, DelayedEvents, type DelayListing } from './delayed-events.ts';
export { delayedEventsMigration } from './tables.ts';
