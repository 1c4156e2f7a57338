import { z } from 'zod';
import { secret } from './values.ts';

/** Secrets of the Synapse from which this server was imported. */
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
};
