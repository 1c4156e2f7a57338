import type { JsonObject } from '@ganglion/protocol';
import { defaultRules } from '@ganglion/push';
import { allowsType } from '@ganglion/timeline';
import type { SyncWindow } from '../sync-window.ts';

const PUSH_RULES = 'm.push_rules';

/** `account_data`, which holds the user's push rules. */
export function accountData({ session, since, filter }: SyncWindow): JsonObject[] {
  if (since > 0 || !allowsType(filter.account_data ?? {}, PUSH_RULES)) return [];
  return [{ type: PUSH_RULES, content: { global: defaultRules(session.userId) } }];
}
