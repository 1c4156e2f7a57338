// Released names that have since changed or moved. They keep working, and no code here uses them.
export { AdminRoomBotModule as AdminDeskModule } from './admin-room/bot.ts';
