import { Config, forbidden, Logger, MatrixError, sha256 } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { DUMMY_STAGE, type AuthStage } from '../auth/interactive-auth.ts';
import { EmailValidations } from '../email/email-validations.ts';
import { RegistrationTokens, TOKEN_TYPE } from './registration-tokens.ts';

/** Who may register at this moment. */
@Injectable()
export class RegistrationPolicy {
  private readonly configuredTokenHashes: ReadonlySet<string>;
  private readonly openToAll: boolean;

  /** Its proof is the token's hash. */
  readonly tokenStage: AuthStage = {
    type: TOKEN_TYPE,
    check: async ({ token }) => {
      if (typeof token === 'string' && (await this.isValidToken(token))) return sha256(token);
      throw new MatrixError(401, 'M_FORBIDDEN', 'Invalid registration token');
    },
  };

  constructor(
    private readonly config: Config,
    private readonly tokens: RegistrationTokens,
    private readonly validations: EmailValidations,
    logger: Logger,
  ) {
    const { allow_registration: allowed, registration_token: token } = config.settings;
    const lines = allowed && token !== undefined ? token.split('\n') : [];
    this.configuredTokenHashes = new Set(lines.flatMap((line) => line.trim() || []).map(sha256));
    this.openToAll = allowed && token === undefined;
    if (!allowed && token !== undefined)
      logger.warn('registration_token has no effect until allow_registration is true.');
  }

  /** Throws if nobody may register. */
  async flows(): Promise<AuthStage[][]> {
    const byToken = this.configuredTokenHashes.size > 0 || (await this.tokens.anyUsable(null));
    if (!this.openToAll && !byToken) throw forbidden('Registration is closed on this server');
    const ways = [...(this.openToAll ? [[]] : []), ...(byToken ? [[this.tokenStage]] : [])];
    const { connection_uri: smtp, require_email_for_registration: emailRequired } = this.config.settings.smtp;
    const withoutEmail = emailRequired ? [] : ways.map((stages) => (stages.length > 0 ? stages : [DUMMY_STAGE]));
    // The email comes first, or the token would complete the shorter flow before the address was given.
    const withEmail =
      smtp === undefined ? [] : ways.map((stages) => [this.validations.stageFor('register'), ...stages]);
    return [...withoutEmail, ...withEmail];
  }

  async requireOpen(): Promise<void> {
    await this.flows();
  }

  isConfiguredToken(hash: string | undefined): boolean {
    return hash !== undefined && this.configuredTokenHashes.has(hash);
  }

  async isValidToken(token: string): Promise<boolean> {
    return this.isConfiguredToken(sha256(token)) || this.tokens.anyUsable(sha256(token));
  }
}
