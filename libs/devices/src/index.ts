export { Caller, GuestsAllowed, MaybeCaller, Public, RateLimited } from './access.guard.ts';
export { Authenticator } from './authenticator.ts';
export { DeviceStore, type Device } from './device-store.ts';
export { DevicesModule } from './devices.module.ts';
export { DEVICE_LIST_CHANGED, TOKENS_REVOKED, type Session } from './session.ts';
export { Sessions, type Tokens } from './sessions.ts';
export { devicesMigration } from './tables.ts';
export { transactionOf, Transactions, type Transaction } from './transactions.ts';
