import { entry, logOperation, sqlFunction } from '@ganglion/platform';
import { ROOM_FORGOTTEN } from '../views/entries.ts';
import forgetRoomSql from './sql/forget-room.sql';

export const FORGET_ROOM = logOperation<{ userId: string; roomId: string; leftAt: number }>(
  sqlFunction(forgetRoomSql),
  (args) => [entry(ROOM_FORGOTTEN, args)],
);
