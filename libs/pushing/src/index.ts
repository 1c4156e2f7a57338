export { pushQueueMigration } from './push-queue.ts';
export { PushingModule } from './pushing.module.ts';
