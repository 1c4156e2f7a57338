import { leftBehind } from '../accounts/steps.ts';
import { Section } from '../config/section.ts';
import { isRegistrationEnabled } from '../config/translation/accounts.ts';
import type { CheckContext, Notice, Part } from '../part.ts';

/** A table, which of its rows matter, and what they are. */
const tables = (): (readonly [string, string, string])[] => [
  ['sticky_events', `expires_at > ${Date.now()}`, 'sticky event(s) (MSC4354) become ordinary events.'],
  ['event_expiry', 'true', 'event(s) that were to expire (MSC2228) are kept.'],
  ['per_user_experimental_features', 'enabled', 'experimental feature(s) that were turned on for single users.'],
  [
    'scheduled_tasks',
    "status in ('scheduled', 'active') and (action like '%purge%' or action like '%redact%')",
    'unfinished purge(s) or redaction(s) by an admin. Let Synapse finish them first.',
  ],
];

async function check(context: CheckContext): Promise<Notice[]> {
  const present: [string, string][] = [];
  for (const [table, condition, text] of tables()) {
    if ((await context.source.columnsOf(table)).length > 0) present.push([`${table} where ${condition}`, text]);
  }
  if (!isRegistrationEnabled(new Section(context.config.document))) {
    present.push([
      `registration_tokens where coalesce(completed < uses_allowed, true) and coalesce(expiry_time > ${Date.now()}, true)`,
      'registration token(s) are no longer held back by enable_registration. Delete those that should admit nobody.',
    ]);
  }
  return leftBehind(context, present);
}

export const leftBehindPart: Part = { name: 'what has no place in Ganglion', counts: [], check };
