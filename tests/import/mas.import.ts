import { accounts } from './mas/accounts.ts';
import { MasSite, SECRETS } from './mas/mas-site.ts';
import { sessions } from './mas/sessions.ts';

describe('a Synapse that uses Matrix Authentication Service', () => {
  const move = new MasSite();

  it('is checked and pre-copied while both run, and no secret is shown', () => {
    const { check, preCopy } = move.results;
    expect([check.code, preCopy.code]).toEqual([0, 0]);
    expect(check.output).toMatch(/^OAuth sessions +\d+$/m);
    for (const { output } of Object.values(move.results)) {
      expect(output).not.toMatch(/\b(m[acp][tr]_|\$argon2)/);
      expect(output).not.toContain(SECRETS.bcrypt);
    }
  });

  it.each([
    ['withoutMas', '--mas-config'],
    ['whileRunning', 'MAS seems to be running'],
    ['wrongSecret', "mas_password_scheme.3.secret differs from MAS's passwords.schemes[2].secret_file"],
  ] as const)('refuses the final pass: %s', (name, cause) => {
    expect(move.results[name]).toMatchObject({ code: 1, output: expect.stringContaining(cause) });
  });

  accounts(move);
  sessions(move);
});
