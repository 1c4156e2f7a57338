import { z } from 'zod';
import { rateLimit, secret } from './values.ts';

const TEN_YEARS_IN_SECONDS = 10 * 365 * 24 * 60 * 60;
const lifetime = z.int().min(1).max(TEN_YEARS_IN_SECONDS);

export const accountSettings = {
  allow_registration: z.boolean().default(false).describe('Let people register. With no token, anyone can.'),
  registration_token: z
    .string()
    .regex(/\S/, 'must not be empty')
    .optional()
    .meta({
      ...secret,
      isLines: true,
      description: 'With `allow_registration`, people must give this token to register. Several go one on each line.',
    }),
  registration_shared_secret: z
    .string()
    .min(1)
    .optional()
    .meta({ ...secret, description: 'Whoever has it can make accounts and admins at `/_synapse/admin/v1/register`.' }),
  allow_guest_registration: z.boolean().default(false).describe('Let anyone make a guest account.'),
  access_token_ttl: lifetime
    .default(7 * 24 * 60 * 60)
    .describe('Seconds that an access token lasts, if its client can refresh it. Others last until logout.'),
  refresh_token_ttl: z
    .int()
    .min(0)
    .max(TEN_YEARS_IN_SECONDS)
    .default(0)
    .describe('Seconds that an unused refresh token lasts. 0: until logout.'),
  login_via_existing_session: z
    .boolean()
    .default(true)
    .describe('Let a device that is logged in make a login token for another.'),
  login_token_ttl: lifetime.default(120_000).describe('Milliseconds that a login token lasts.'),
  openid_token_ttl: lifetime.default(3600).describe('Seconds that an OpenID token lasts.'),
  smtp: z
    .strictObject({
      connection_uri: z
        .string()
        .refine((text) => /^smtps?:\/\/./.test(text) && URL.canParse(text), 'expected an smtp:// or smtps:// URL')
        .optional()
        .meta({ ...secret, description: 'The mail server, as `smtps://user:password@host`. Unset: no email.' }),
      sender: z
        .string()
        .regex(/^[^\r\n]+@[^\r\n]+$/, 'expected an address, such as "Chat <noreply@example.org>"')
        .optional()
        .describe('The `From` of emails. Unset: `noreply@` and the host of `server_name`.'),
      require_email_for_registration: z
        .boolean()
        .default(false)
        .describe('People must confirm an email address to register.'),
    })
    .prefault({}),
};

export const accountRateLimits = {
  login: rateLimit('logins and refreshes per client address', 0.5, 30),
  failed_login: rateLimit('wrong passwords per account', 0.05, 10),
  rendezvous: rateLimit('sessions for login by QR code per client address', 0.1, 30),
  registration: rateLimit('registration requests per client address', 0.5, 60),
  account: rateLimit('requests that manage an account or its devices, per user', 1, 60),
  login_token: rateLimit('login tokens per user', 0.02, 3),
  email: rateLimit('requests for an email, per client address and per recipient', 0.005, 10),
};
