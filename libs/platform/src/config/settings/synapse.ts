import { z } from 'zod';
import { secret } from './values.ts';

/** Secrets of the Synapse, and of its authentication service, from which this server was imported. */
export const synapseSettings = {
  synapse: z
    .strictObject({
      password_pepper: z
        .string()
        .min(1)
        .optional()
        .meta({ ...secret, description: "Synapse's `password_config.pepper`, which its password hashes need." }),
      macaroon_secret_key: z
        .string()
        .min(1)
        .optional()
        .meta({
          ...secret,
          description: "The key with which Synapse signed its guests' access tokens: text, or `hex:` and 32 bytes.",
        }),
    })
    .prefault({}),
  mas_password_scheme: z
    .record(
      z.string().regex(/^\d+$/),
      z.strictObject({
        secret: z
          .string()
          .min(1)
          .meta({
            ...secret,
            description:
              "The secret of Matrix Authentication Service's password scheme of that version: text, or `hex:` and its bytes.",
          }),
      }),
    )
    .default({}),
};
