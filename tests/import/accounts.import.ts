import { encryption } from './accounts/encryption.ts';
import { Move } from './accounts/move.ts';
import { notifications } from './accounts/notifications.ts';
import { sessions } from './accounts/sessions.ts';
import { userData } from './accounts/user-data.ts';
import { users } from './accounts/users.ts';

describe.each(['sqlite', 'postgres'] as const)('accounts from a Synapse on %s', (engine) => {
  const move = new Move(engine);
  for (const subject of [users, sessions, encryption, userData, notifications]) subject(move);
});
