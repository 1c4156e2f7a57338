import { z } from 'zod';
import { secret, TABLE_NAME } from './values.ts';

/** The brands whose issuer Ganglion knows. */
export const PUBLIC_BRANDS = ['apple', 'facebook', 'github', 'gitlab', 'google', 'twitter'] as const;

const text = z.string().min(1);
const url = z
  .string()
  .refine((given) => /^https?:\/\//.test(given) && URL.canParse(given), 'expected an http(s):// URL')
  .optional();

const provider = z
  .strictObject({
    brand: text.describe('Apple, Facebook, GitHub, GitLab, Google, Twitter, or any other name. Required.'),
    client_id: text.describe("The OAuth client's ID. Required."),
    id: text
      .optional()
      .describe("The provider's ID, to which identities are tied. It must never change. Unset: `client_id`."),
    client_secret: text.optional().meta({ ...secret, description: "The OAuth client's secret." }),
    token_endpoint_auth_method: z
      .enum(['client_secret_basic', 'client_secret_post'])
      .optional()
      .describe('Unset: the second, unless the provider lists only the first.'),
    issuer_url: url.describe("The provider's issuer. Required, unless the brand gives it."),
    base_path: z.string().optional().describe('The path from `issuer_url` to `.well-known`.'),
    discovery_url: url.describe('In place of `.well-known/openid-configuration`.'),
    discovery: z.boolean().optional().describe('Unset: on, but for the brands that have no OpenID Connect.'),
    callback_url: url.describe(
      "Unset: `/_matrix/client/unstable/login/sso/callback/<id>` at the server's URL. The server also answers at Synapse's `/_synapse/client/oidc/callback`, and at MAS's `/upstream/callback/<id>`.",
    ),
    default: z.boolean().default(false).describe('Use it when a client names none. Several are all asked, in turn.'),
    name: text.optional().describe('What clients show. Unset: the brand.'),
    icon: z
      .string()
      .regex(/^mxc:\/\/[^/]+\/[\w-]+$/, 'expected an mxc:// URI')
      .optional()
      .describe('What clients show if they do not know the brand.'),
    scope: z.array(text).default([]).describe("Empty: `openid`, `profile` and `email`, or the brand's own."),
    subject_claim: text.optional().describe('The claim that identifies a user for good. Unset: `sub`, or else `id`.'),
    userid_claims: z.array(text).default([]).describe('The claims that may name a new user, in order.'),
    trusted: z
      .boolean()
      .default(false)
      .describe('Log in to the existing account that a claim names. Only for a provider that you control.'),
    unique_id_fallbacks: z.boolean().default(true).describe('Make up a user name if no claim gives a free one.'),
    registration: z.boolean().default(true).describe('Whether it may make accounts.'),
    authorization_url: url.describe('In place of the discovered endpoint.'),
    token_url: url.describe('In place of the discovered endpoint.'),
    revocation_url: url.describe('In place of the discovered endpoint.'),
    introspection_url: url.describe('In place of the discovered endpoint.'),
    userinfo_url: url.describe('In place of the discovered endpoint.'),
    grant_session_duration: z.int().min(1).max(86_400).default(300).describe('Seconds that a login may take.'),
    check_cookie: z.boolean().default(true).describe('Refuse a login that ends in another browser than it began in.'),
  })
  .superRefine((given, context) => {
    const brand = given.brand.toLowerCase();
    const isPublic = PUBLIC_BRANDS.some((each) => each === brand);
    const complain = (message: string): void => context.addIssue({ code: 'custom', message });
    if (!isPublic && given.issuer_url === undefined) complain('expected issuer_url');
    if (!isPublic && given.discovery === false && !(given.authorization_url && given.token_url))
      complain('without discovery, expected authorization_url and token_url');
  });

export type IdentityProviderSettings = z.infer<typeof provider>;

export const ssoSettings = {
  identity_provider: z
    .record(z.string().regex(TABLE_NAME), provider)
    .refine(
      (all) => new Set(Object.values(all).map((each) => each.id ?? each.client_id)).size === Object.keys(all).length,
      'two providers have the same client_id or id',
    )
    .default({}),
  single_sso: z.boolean().default(false).describe('Offer one button, which asks every identity provider in turn.'),
  sso_custom_providers_page: z
    .boolean()
    .default(false)
    .describe('Offer one button, for a proxy that serves its own page at `/login/sso/redirect`.'),
  oidc_aware_preferred: z.boolean().default(false).describe('Tell clients to offer nothing but single sign-on.'),
  sso_trusted_redirects: z
    .array(z.string().refine((given) => URL.canParse(given), 'expected a URL'))
    .default([])
    .describe('URLs of clients that get a login token, also on paths below, without the user being asked.'),
  jwt_secret: text.optional().meta({ ...secret, description: 'Whoever signs a JWT with it can log in as any user.' }),
};
