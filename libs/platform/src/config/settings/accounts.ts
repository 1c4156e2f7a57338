import { z } from 'zod';
import { rateLimit, secret } from './values.ts';

export const accountSettings = {
  allow_registration: z.boolean().default(false).describe('Let people register. With no token, anyone can.'),
  registration_token: z
    .string()
    .regex(/^[A-Za-z0-9._~-]{1,64}$/, 'expected 1 to 64 letters, digits or any of . _ ~ -')
    .optional()
    .meta({ ...secret, description: 'With `allow_registration`, people must give this token to register.' }),
};

export const accountRateLimits = {
  login: rateLimit('logins per client address', 0.5, 30),
  failed_login: rateLimit('wrong passwords per account', 0.05, 10),
  registration: rateLimit('registration requests per client address', 0.5, 60),
};
