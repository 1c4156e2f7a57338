// Released names that have since changed or moved. They keep working, and no code here uses them.
export { AccountRestrictions as Standings, type Restrictions as Standing } from './devices/account-restrictions.ts';
export { RESTRICTIONS_CHANGED as STANDING_CHANGED } from './devices/entries.ts';
