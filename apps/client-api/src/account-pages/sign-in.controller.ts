import { Config, markup, Post } from '@ganglion/platform';
import { PasswordLogin, Providers, Public, SignUps } from '@ganglion/users';
import { Controller, Get, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { AddressLimits } from '../pages/address-limits.ts';
import { lead, link } from '../pages/components.ts';
import { Faults } from '../pages/faults.ts';
import { button, field, VERBATIM } from '../pages/forms.ts';
import { redirection, type Page } from '../pages/page.ts';
import { joined, t, tm } from '../pages/text.ts';
import { RECOVERY_PATH, SIGN_IN_PATH, SIGN_OUT_PATH, SIGN_UP_PATH, withQuery } from './paths.ts';
import { passkeySignIn } from './second-factors/passkey-sign-in.ts';
import { otherWays, upstreamButtons } from './upstream-buttons.ts';
import type { Visit } from './visit.ts';
import { Visits } from './visits.ts';

const signedInUser = ({ session }: Visit): string | undefined => (session?.isComplete ? session.userId : undefined);

function identifierOf(name: string): Record<string, string> {
  return name.indexOf('@') > 0 ? { medium: 'email', address: name } : { user: name };
}

@Controller()
@Public()
export class SignInController {
  constructor(
    private readonly config: Config,
    private readonly visits: Visits,
    private readonly passwordLogin: PasswordLogin,
    private readonly providers: Providers,
    private readonly signUps: SignUps,
    private readonly limits: AddressLimits,
  ) {}

  @Get(SIGN_IN_PATH)
  show(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.visits.serve(reply, (visit) =>
      signedInUser(visit) === undefined || visit.query.get('again') === 'true'
        ? this.page(visit, new Faults())
        : redirection(visit.next),
    );
  }

  @Post(SIGN_IN_PATH)
  submit(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.visits.serve(reply, async (visit) => {
      const [faults, name, password] = [new Faults(), visit.value('username').trim(), visit.value('password')];
      if (name === '') faults.add('username', t('Enter your user name'));
      if (password === '') faults.add('password', t('Enter your password'));
      const signIn = async (): Promise<Page> => {
        await this.limits.take('login', visit.request);
        const { userId, passwordHash } = await this.passwordLogin.check(
          { ...identifierOf(name), password },
          signedInUser(visit),
        );
        return this.visits.signIn(visit, { userId, passwordHash });
      };
      const onward = faults.isEmpty ? await faults.attempt('password', signIn) : undefined;
      return onward ?? faults.on(await this.page(visit, faults));
    });
  }

  @Post(SIGN_OUT_PATH)
  signOut(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.visits.serve(reply, async (visit) => {
      await this.visits.signOut(visit);
      return redirection(withQuery(SIGN_IN_PATH, { next: visit.next }));
    });
  }

  private async page(visit: Visit, faults: Faults): Promise<Page> {
    const [{ settings }, { next }, userId] = [this.config, visit, signedInUser(visit)];
    const hint = visit.query.get('hint')?.replace(/^mxid:/, '');
    const name = visit.posted.get('username') ?? userId ?? hint ?? '';
    const fields = joined([
      field({
        name: 'username',
        label: t('User name or email address'),
        value: name,
        error: faults.of('username'),
        attributes: { autocomplete: 'username webauthn', ...VERBATIM, autofocus: name === '' },
      }),
      field({
        name: 'password',
        label: t('Password'),
        error: faults.of('password'),
        canReveal: true,
        attributes: { type: 'password', autocomplete: 'current-password', ...VERBATIM, autofocus: name !== '' },
      }),
      button(t('Sign in')),
    ]);
    const passkey = passkeySignIn(visit);
    const recovery = link(t('Forgotten your password?'), withQuery(RECOVERY_PATH, { next }));
    const signUp = tm('New here? {link}', { link: link(t('Create an account'), withQuery(SIGN_UP_PATH, { next })) });
    return {
      title: userId === undefined ? t('Sign in') : t('Confirm that it is you'),
      body: joined([
        lead(
          userId === undefined
            ? t('Use your account on {server}.', { server: settings.server_name })
            : t('For your safety, sign in again before you go on.'),
        ),
        visit.form(fields),
        settings.smtp.connection_uri !== undefined && markup`<p class="aside centred">${recovery}</p>`,
        otherWays([passkey.body, ...upstreamButtons(visit, this.providers.all, settings)]),
        userId === undefined && (await this.maySignUp()) && markup`<p class="aside centred">${signUp}</p>`,
      ]),
      script: passkey.script,
    };
  }

  private async maySignUp(): Promise<boolean> {
    return this.providers.registering.length > 0 || (await this.signUps.needs()) !== undefined;
  }
}
