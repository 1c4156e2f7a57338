import { entry, invalidParam, LogWriter, type Migration } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { DEVICE_LIST_CHANGED, TOKENS_REVOKED } from '../devices/session.ts';
import { STANDING_CHANGED, type Standing } from '../devices/standings.ts';
import { Passwords } from './auth/passwords.ts';
import { refused } from './refusals.ts';

export const accountChangesMigration: Migration = {
  name: 'account-changes-1',
  sql: `
    alter table accounts
      add column locked boolean not null default false,
      add column suspended boolean not null default false,
      add column shadow_banned boolean not null default false,
      -- The account in whose name the server itself speaks.
      add column is_server boolean not null default false;
    create index on accounts (user_id) where admin;

    create function log_write_change_account(first_position bigint, args jsonb) returns jsonb language plpgsql as $$
    declare
      account accounts;
    begin
      select * into account from accounts where user_id = args->>'userId';
      if not found then return '"unknown"'; end if;
      if args @> '{"reactivate": true}' then
        if account.erased or account.cleanup_pending then return '"final"'; end if;
      elsif account.deactivated and args->>'passwordHash' is not null then
        return '"deactivated"';
      end if;
      update accounts set
        deactivated = deactivated and not args @> '{"reactivate": true}',
        admin = coalesce((args->>'admin')::boolean, admin),
        locked = coalesce((args->>'locked')::boolean, locked),
        suspended = coalesce((args->>'suspended')::boolean, suspended),
        shadow_banned = coalesce((args->>'shadow_banned')::boolean, shadow_banned),
        password_hash = case when args ? 'passwordHash' then args->>'passwordHash' else password_hash end
      where user_id = account.user_id;
      if args ? 'passwordHash' then
        delete from short_lived_tokens where user_id = account.user_id and kind = 'login';
        delete from email_validations
        where purpose = 'password' and address in (select address from email_addresses where user_id = account.user_id);
      end if;
      if args @> '{"logOut": true}' then
        delete from devices where user_id = account.user_id;
        perform note_device_list_change(account.user_id, first_position);
      end if;
      return null;
    end $$;
    select log_link_operations();
  `,
};

/** What is left out stays as it is. */
export interface AccountChange extends Partial<Standing> {
  readonly admin?: boolean;
  /** Null leaves the account without one. */
  readonly password?: string | null;
  readonly logOut?: boolean;
  readonly reactivate?: boolean;
}

/** Changes accounts with the operator's authority. */
@Injectable()
export class AccountChanges {
  constructor(
    private readonly passwords: Passwords,
    private readonly log: LogWriter,
  ) {}

  async apply(userId: string, { password, ...change }: AccountChange): Promise<void> {
    const passwordHash = typeof password === 'string' ? await this.passwords.hash(password) : password;
    const loggedOut = change.logOut ? [entry(DEVICE_LIST_CHANGED, { userId }), entry(TOKENS_REVOKED, { userId })] : [];
    const result = await this.log.append<'unknown' | 'deactivated' | 'final'>({
      operation: 'change_account',
      args: { ...change, userId, passwordHash },
      entries: [...loggedOut, entry(STANDING_CHANGED, { userId })],
    });
    if (result.committed) return;
    throw result.refusal === 'final'
      ? invalidParam('That account has been erased, or its deactivation is not finished')
      : refused(result.refusal);
  }

  isPassword(password: string, hash: string | undefined): Promise<boolean> {
    return this.passwords.verify(password, hash);
  }
}
