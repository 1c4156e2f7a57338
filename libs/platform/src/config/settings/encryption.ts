import { rateLimit } from './values.ts';

export const encryptionRateLimits = {
  keys: rateLimit('requests that upload, claim or back up encryption keys, per user', 20, 500),
};
