import { Public } from '@ganglion/devices';
import { CLIENT_V3, Config } from '@ganglion/platform';
import { Controller, Get, Res } from '@nestjs/common';
import type { FastifyReply } from 'fastify';
import { markup } from '../../markup.ts';
import { servePage } from './html.ts';

/** The embedding client defines `matrixLogin.onLogin`, before or after the page loads. */
const SCRIPT = `
  window.matrixLogin ??= {};
  const form = document.getElementById('login');
  const say = (text) => (document.getElementById('alert').textContent = text);
  form.addEventListener('submit', async (event) => {
    event.preventDefault();
    const query = new URLSearchParams(location.search);
    const name = form.elements.user.value.trim();
    const request = {
      type: 'm.login.password',
      identifier: name.indexOf('@') > 0
        ? { type: 'm.id.thirdparty', medium: 'email', address: name }
        : { type: 'm.id.user', user: name },
      password: form.elements.password.value,
      device_id: query.get('device_id'),
      initial_device_display_name: query.get('initial_device_display_name'),
      refresh_token: query.get('refresh_token') === 'true',
    };
    let response, answer;
    try {
      response = await fetch('${CLIENT_V3}/login', { method: 'POST', body: JSON.stringify(request) });
      answer = await response.json();
    } catch {
      return say('The server could not be reached. Try again.');
    }
    if (!response.ok) return say(answer.error);
    say('');
    form.textContent = 'You are logged in as ' + answer.user_id + '.';
    window.matrixLogin.onLogin?.(answer);
  });
`;

const FORM = markup`<form id="login" method="post">
  <label>User name or email address <input name="user" autocomplete="username" autocapitalize="none" required autofocus></label>
  <label>Password <input name="password" type="password" autocomplete="current-password" required></label>
  <button>Log in</button>
</form>
<noscript>This page needs JavaScript.</noscript>`;

@Controller()
export class LoginFallbackController {
  constructor(private readonly config: Config) {}

  @Get('_matrix/static/client/login')
  @Public()
  page(@Res({ passthrough: true }) reply: FastifyReply): Promise<Buffer> {
    const title = `Log in to ${this.config.settings.server_name}`;
    return servePage(reply, () => ({ title, body: FORM, script: SCRIPT }));
  }
}
