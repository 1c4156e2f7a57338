import { exempt, type Removal, type UserPart } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { AccountData } from './account-data/account-data.ts';

@Injectable()
class UsersErasure implements UserPart {
  readonly steps: UserPart['steps'];

  constructor(accountData: AccountData) {
    this.steps = [(userId) => accountData.erase(userId)];
  }
}

const IN_COMMIT = exempt('The commit that deactivates the account deletes them.');
const BY_SSO = exempt('`SsoModule` deletes approvals and tokens at a deactivation. The link stays, as the name does.');

export const usersRemoval: Removal = {
  room: {
    account_data: exempt("Tags and a client's settings for a room are the user's own, and outlast a membership."),
    network_rooms: exempt('An application service keeps its own list, and may list a room that this server is not in.'),
  },
  user: {
    account_data: UsersErasure,
    profiles: exempt("The part of `rooms` empties it, since the user's rooms must hear of that."),
    devices: IN_COMMIT,
    access_tokens: IN_COMMIT,
    email_addresses: IN_COMMIT,
    short_lived_tokens: IN_COMMIT,
    browser_sessions: IN_COMMIT,
    cross_signing_approvals: IN_COMMIT,
    oauth_records: IN_COMMIT,
    oauth_sessions: IN_COMMIT,
    passkeys: IN_COMMIT,
    recovery_codes: IN_COMMIT,
    second_factor_guesses: IN_COMMIT,
    totp_secrets: IN_COMMIT,
    sso_approvals: BY_SSO,
    sso_identities: BY_SSO,
    accounts: exempt('The row keeps the name taken.'),
    device_list_changes: exempt('It tells others that the devices are gone.'),
    auth_sessions: exempt('They expire after a day.'),
    transactions: exempt('They expire after 7 days.'),
  },
};
