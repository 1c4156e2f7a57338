import { loginPolicyOf } from './policy.ts';

it.each([
  [undefined, true],
  [null, true],
  [{ enabled: true, pepper: 'x' }, true],
  [{ enabled: false }, false],
  [{ enabled: 'only_for_reauth' }, false],
  [{ localdb_enabled: false }, false],
])('with the password_config %j, that stored passwords serve to log in is %s', (given, expected) => {
  expect(loginPolicyOf({ document: { password_config: given } }).usesPasswords).toBe(expected);
});

it('shuts nobody out unless Synapse does', () => {
  const document = { experimental_features: { msc3866: { enabled: true } }, account_validity: { period: '6w' } };
  expect(loginPolicyOf({ document })).toMatchObject({ requiresApproval: false, expiresAccounts: false });
});
