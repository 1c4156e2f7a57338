import { forbidden, invalidParam } from '@ganglion/platform';
import { canonicalEmail, EmailAddresses } from '@ganglion/users';
import { z } from 'zod';
import { operation } from '../../execution/operation.ts';
import { ServerUser } from '../server-user.ts';
import { Targets, user } from '../targets.ts';

const args = { user, address: z.string().describe('an email address') };

function checked(typed: string): string {
  const address = canonicalEmail(typed);
  if (address === undefined) throw invalidParam(`${typed} is not an email address`);
  return address;
}

export const addEmail = operation({
  name: 'users add-email',
  help: 'give an account an email address, which then serves to log in and to reset its password',
  kind: 'action',
  args,
  positional: ['user', 'address'],
  result: z.object({ user_id: z.string(), added: z.string() }),
  inject: { targets: Targets, serverUser: ServerUser, emails: EmailAddresses },
  async run({ user: name, address }, { targets, serverUser, emails }) {
    const { userId, deactivated } = await targets.account(name);
    await serverUser.refuseAsTarget(userId);
    if (deactivated) throw forbidden('That account has been deactivated');
    const added = checked(address);
    await emails.assign(userId, added);
    return { user_id: userId, added };
  },
});

export const removeEmail = operation({
  name: 'users remove-email',
  help: 'take an email address from an account',
  kind: 'action',
  args,
  positional: ['user', 'address'],
  result: z.object({ user_id: z.string(), removed: z.string() }),
  inject: { targets: Targets, emails: EmailAddresses },
  async run({ user: name, address }, { targets, emails }) {
    const userId = await targets.userId(name);
    const removed = checked(address);
    if ((await emails.ownerOf(removed)) !== userId) throw invalidParam(`${userId} does not have that address`);
    await emails.remove(userId, removed);
    return { user_id: userId, removed };
  },
});
