import { entry, logOperation, sqlFunction } from '@ganglion/platform';
import { ROOM_DELETED } from '../storage/state-delta.ts';
import closeRoomSql from './sql/close-room.sql';

export const CLOSE_ROOM = logOperation<{ roomId: string }>(sqlFunction(closeRoomSql), (args) => [
  entry(ROOM_DELETED, args),
]);
