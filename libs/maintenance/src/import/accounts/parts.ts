import type { Part } from '../part.ts';
import { accountDataPart } from './account-data.ts';
import { credentialsPart } from './credentials.ts';
import { crossSigningPart } from './cross-signing.ts';
import { deviceKeysPart } from './device-keys.ts';
import { filtersPart } from './filters.ts';
import { keyBackupsPart } from './key-backups.ts';
import { noticeRoomsPart, reportsPart } from './moderation.ts';
import { profilesPart } from './profiles.ts';
import { pushRulesPart } from './push-rules.ts';
import { pushersPart } from './pushers.ts';
import { receiptsPart } from './receipts.ts';
import { sessionsPart } from './sessions.ts';
import { toDevicePart } from './to-device.ts';
import { transactionsPart } from './transactions.ts';
import { usersPart } from './users.ts';

/** Who the users are, and how they log in. */
export const synapseLoginParts: readonly Part[] = [usersPart, profilesPart, credentialsPart, sessionsPart];

export const accountParts: readonly Part[] = [
  transactionsPart,
  deviceKeysPart,
  crossSigningPart,
  keyBackupsPart,
  toDevicePart,
  filtersPart,
  accountDataPart,
  pushRulesPart,
  pushersPart,
  receiptsPart,
  reportsPart,
  noticeRoomsPart,
];
