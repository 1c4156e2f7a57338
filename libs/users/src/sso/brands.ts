import type { IdentityProviderSettings, PUBLIC_BRANDS } from '@ganglion/platform';

/** What a brand's providers need, unless their settings say otherwise. */
export type BrandDefaults = Partial<IdentityProviderSettings> & {
  /** More parameters for the authorisation request. */
  readonly parameters?: Readonly<Record<string, string>>;
  /** The member of the answer about the user that holds the claims, if they are not at its top. */
  readonly claimsIn?: string;
};

/** GitHub has OAuth and no OpenID Connect. With another `issuer_url`, it is a GitHub Enterprise Server. */
function github(issuerUrl = 'https://github.com'): BrandDefaults {
  const { origin } = new URL(issuerUrl);
  return {
    issuer_url: issuerUrl,
    base_path: 'login/oauth',
    discovery: false,
    authorization_url: `${origin}/login/oauth/authorize`,
    token_url: `${origin}/login/oauth/access_token`,
    userinfo_url: origin === 'https://github.com' ? 'https://api.github.com/user' : `${origin}/api/v3/user`,
    scope: ['read:user'],
  };
}

const BRANDS: Record<(typeof PUBLIC_BRANDS)[number], (issuerUrl?: string) => BrandDefaults> = {
  // Apple refuses a request for the email address whose answer would come in a URL.
  apple: () => ({
    issuer_url: 'https://appleid.apple.com',
    scope: ['openid', 'email'],
    parameters: { response_mode: 'form_post' },
  }),
  facebook: () => ({
    issuer_url: 'https://www.facebook.com',
    discovery: false,
    authorization_url: 'https://www.facebook.com/dialog/oauth',
    token_url: 'https://graph.facebook.com/oauth/access_token',
    userinfo_url: 'https://graph.facebook.com/me?fields=id,name,email',
    scope: ['public_profile', 'email'],
  }),
  github,
  gitlab: () => ({ issuer_url: 'https://gitlab.com' }),
  google: () => ({ issuer_url: 'https://accounts.google.com' }),
  twitter: () => ({
    issuer_url: 'https://x.com',
    discovery: false,
    authorization_url: 'https://x.com/i/oauth2/authorize',
    token_url: 'https://api.x.com/2/oauth2/token',
    userinfo_url: 'https://api.x.com/2/users/me',
    token_endpoint_auth_method: 'client_secret_basic',
    scope: ['users.read', 'tweet.read'],
    claimsIn: 'data',
  }),
};

export function brandDefaults({ brand, issuer_url: issuerUrl }: IdentityProviderSettings): BrandDefaults {
  return new Map(Object.entries(BRANDS)).get(brand.toLowerCase())?.(issuerUrl) ?? {};
}
