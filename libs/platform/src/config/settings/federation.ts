import { isServerName } from '@ganglion/protocol';
import { z } from 'zod';
import { isKeyBytes, parseSigningKeys } from '../signing-key-file.ts';
import { rateLimit, secret, serverGlobs } from './values.ts';

const oldKey = z.strictObject({
  key_id: z.string().regex(/^ed25519:\w+$/, 'expected a key ID such as ed25519:a_bcde'),
  key: z.string().refine(isKeyBytes, 'expected a public key of 32 bytes in Base64'),
  expired_ts: z.int().min(0),
});

export const federationSettings = {
  allow_federation: z.boolean().default(true).describe('Whether this server talks to others.'),
  allowed_remote_server_names: serverGlobs.describe('Globs of the only servers to talk to. Empty: all.'),
  forbidden_remote_server_names: serverGlobs.describe('Globs of servers never to talk to, even if they are allowed.'),
  allow_public_room_directory_over_federation: z
    .boolean()
    .default(false)
    .describe('Whether other servers may read the room directory.'),
  trusted_servers: z
    .array(z.string().refine(isServerName, 'expected a server name, such as matrix.org'))
    .default(['matrix.org'])
    .describe('Notaries, which are asked for the keys that a server does not give itself.'),
  signing_key: z
    .string()
    .superRefine((text, context) => {
      const keys = parseSigningKeys(text);
      if (typeof keys === 'string') context.addIssue({ code: 'custom', message: keys });
    })
    .optional()
    .meta({ ...secret, description: "A key in Synapse's format, which replaces the one in the database." }),
  old_verify_keys: z
    .array(oldKey)
    .default([])
    .describe('Public keys that this server once signed with: tables of `key_id`, `key` and `expired_ts`.'),
  max_fetch_prev_events: z
    .int()
    .min(1)
    .max(1000)
    .default(100)
    .describe(
      'How many missed events are fetched ahead of a received one. Those beyond wait until a client scrolls back.',
    ),
};

export const federationRateLimits = {
  remote_invite_per_user: rateLimit('invites from other servers, per recipient', 0.1, 200),
  remote_invite_per_server: rateLimit('invites from other servers, per origin', 1, 1000),
};
