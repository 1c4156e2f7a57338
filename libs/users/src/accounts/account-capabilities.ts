import { Config } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import type { Session } from '../devices/session.ts';
import { ServerAdmins } from './server-admins.ts';

/** The entries of `/capabilities` that concern the account. */
@Injectable()
export class AccountCapabilities {
  constructor(
    private readonly config: Config,
    private readonly admins: ServerAdmins,
  ) {}

  async of(session: Session): Promise<Record<string, Record<string, boolean>>> {
    // All three take user-interactive authentication, which an OAuth session does not have.
    const mayManage = !session.isGuest && session.oauthScope === undefined;
    const { smtp, login_via_existing_session: loginTokens } = this.config.settings;
    return {
      'm.change_password': { enabled: mayManage },
      'm.3pid_changes': { enabled: mayManage && smtp.connection_uri !== undefined },
      'm.get_login_token': { enabled: mayManage && loginTokens },
      ...((await this.admins.include(session)) && { 'm.account_moderation': { lock: true, suspend: true } }),
    };
  }
}
