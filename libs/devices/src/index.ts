export {
  AssertedTime,
  Caller,
  CallingService,
  GuestsAllowed,
  MaybeCaller,
  Public,
  RateLimited,
  ReadsAllRooms,
  sessionOf,
  type FindService,
} from './access.guard.ts';
export { Authenticator } from './authenticator.ts';
export { DeviceStore, type Device } from './device-store.ts';
export { DevicesModule } from './devices.module.ts';
export { DEVICE_LIST_CHANGED, requireDevice, serviceBehind, TOKENS_REVOKED, type Session } from './session.ts';
export { Sessions, type LoginRequest, type Tokens } from './sessions.ts';
export {
  EvenIfLocked,
  NotIfSuspended,
  STANDING_CHANGED,
  Standings,
  userSuspended,
  type Standing,
} from './standings.ts';
export { devicesMigration } from './tables.ts';
export { DELAYED_SERIAL, delayedTransaction, transactionOf, Transactions, type Transaction } from './transactions.ts';
export { serviceDevicesMigration, serviceLoginsMigration } from './service-migration.ts';
