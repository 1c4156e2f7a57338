import { entry, logOperation, sqlFunction } from '@ganglion/platform';
import { ROOM_BLOCKED, type RoomBlock } from './entries.ts';
import blockRoomSql from './sql/block-room.sql';

export const BLOCK_ROOM = logOperation<{
  roomId: string;
  block: RoomBlock;
  isBlocked: boolean;
  userId: string | undefined;
}>(sqlFunction(blockRoomSql), ({ roomId }) => [entry(ROOM_BLOCKED, { roomId })]);
