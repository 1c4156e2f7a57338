import { CLIENT_V3, clientBaseUrl, Config, markup, type Markup } from '@ganglion/platform';
import { LOGIN_PAGE, Providers, Public } from '@ganglion/users';
import { Controller, Get, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { linkButton } from '../../pages/components.ts';
import { button, field, VERBATIM } from '../../pages/forms.ts';
import { Pages } from '../../pages/pages.ts';
import { joined, t } from '../../pages/text.ts';

/** The embedding client defines `matrixLogin.onLogin`, before or after the page loads. */
const SCRIPT = `
  window.matrixLogin ??= {};
  const form = document.getElementById('login');
  const say = (text) => (document.getElementById('alert').textContent = text);
  const query = new URLSearchParams(location.search);
  async function logIn(proof) {
    const request = {
      ...proof,
      device_id: query.get('device_id'),
      initial_device_display_name: query.get('initial_device_display_name'),
      refresh_token: query.get('refresh_token') === 'true',
    };
    let response, answer;
    try {
      response = await fetch('${CLIENT_V3}/login', { method: 'POST', body: JSON.stringify(request) });
      answer = await response.json();
    } catch {
      return say(form.dataset.unreachable);
    }
    if (!response.ok) return say(answer.error === 'Wrong user name or password' ? form.dataset.wrong : answer.error);
    say('');
    form.textContent = form.dataset.done.split('{user}').join(answer.user_id);
    window.matrixLogin.onLogin?.(answer);
  }
  form.addEventListener('submit', (event) => {
    event.preventDefault();
    const name = form.elements.user.value.trim();
    const identifier = name.indexOf('@') > 0
      ? { type: 'm.id.thirdparty', medium: 'email', address: name }
      : { type: 'm.id.user', user: name };
    return logIn({ type: 'm.login.password', identifier, password: form.elements.password.value });
  });
  if (query.has('loginToken')) logIn({ type: 'm.login.token', token: query.get('loginToken') });
`;

/** The script is a constant, so the form carries its text. */
function formWith(otherWay: Markup): Markup {
  const fields = joined([
    field({
      name: 'user',
      label: t('User name or email address'),
      attributes: { autocomplete: 'username', ...VERBATIM, autofocus: true },
    }),
    field({
      name: 'password',
      label: t('Password'),
      attributes: { type: 'password', autocomplete: 'current-password' },
    }),
    button(t('Log in')),
    otherWay,
  ]);
  return markup`<form id="login" method="post" data-done="${t('You are logged in as {user}.')}"
    data-unreachable="${t('The server could not be reached. Try again.')}"
    data-wrong="${t('Wrong user name or password')}">${fields}</form>
    <noscript>${t('This page needs JavaScript.')}</noscript>`;
}

@Controller()
export class LoginFallbackController {
  constructor(
    private readonly pages: Pages,
    private readonly config: Config,
    private readonly providers: Providers,
  ) {}

  @Get(LOGIN_PAGE)
  @Public()
  page(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    return this.pages.serve(reply, () => ({
      title: t('Log in to {server}', { server: this.config.settings.server_name }),
      body: formWith(this.signOnLink(reply.request.url)),
      script: SCRIPT,
    }));
  }

  /** It leads back to this page, with a login token. */
  private signOnLink(ownPath: string): Markup {
    const { settings } = this.config;
    const base = settings.oauth.enabled ? clientBaseUrl(settings) : this.providers.all[0]?.callback_url;
    if (base === undefined) return markup``;
    const query = new URLSearchParams({ redirectUrl: new URL(base).origin + ownPath }).toString();
    return linkButton(t('Use single sign-on'), `${CLIENT_V3}/login/sso/redirect?${query}`, 'secondary');
  }
}
