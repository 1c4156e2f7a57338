import { z } from 'zod';

function isOrigin(text: string): boolean {
  const url = URL.parse(text);
  return url !== null && /^https?:$/.test(url.protocol) && url.href === `${url.origin}/`;
}

export const oauthSettings = {
  oauth: z
    .strictObject({
      enabled: z
        .boolean()
        .default(false)
        .describe('Serve the OAuth 2.0 API and the account pages. Clients that know it then log in through it.'),
      issuer: z
        .string()
        .refine(isOrigin, 'expected an http(s):// URL with no path, such as https://account.example.org/')
        .optional()
        .describe("Where browsers and clients reach those. Passkeys are tied to its host. Unset: the server's URL."),
      access_token_ttl: z.int().min(1).max(86_400).default(900).describe('Seconds that an OAuth access token lasts.'),
      require_second_factor: z
        .enum(['none', 'admins', 'all'])
        .default('none')
        .describe('Who must set up an authenticator app or a passkey at their next sign-in.'),
    })
    .refine(({ enabled, require_second_factor: required }) => enabled || required === 'none', {
      path: ['require_second_factor'],
      error: 'needs oauth.enabled, since second factors are set up on the account pages',
    })
    .prefault({}),
};
