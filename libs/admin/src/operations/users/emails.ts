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
  async run({ user: name, address }, { get }) {
    const { userId, deactivated } = await get(Targets).account(name);
    await get(ServerUser).refuseAsTarget(userId);
    if (deactivated) throw forbidden('That account has been deactivated');
    const added = checked(address);
    await get(EmailAddresses).assign(userId, added);
    return { user_id: userId, added };
  },
});

export const removeEmail = operation({
  name: 'users remove-email',
  help: 'take an email address from an account',
  kind: 'action',
  args,
  positional: ['user', 'address'],
  async run({ user: name, address }, { get }) {
    const userId = await get(Targets).userId(name);
    const removed = checked(address);
    if ((await get(EmailAddresses).ownerOf(removed)) !== userId)
      throw invalidParam(`${userId} does not have that address`);
    await get(EmailAddresses).remove(userId, removed);
    return { user_id: userId, removed };
  },
});
