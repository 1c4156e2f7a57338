import { z } from 'zod';
import { path } from './values.ts';

export const appServiceSettings = {
  appservice_registrations: z
    .array(path)
    .default([])
    .describe('Registration files of application services, or folders whose `.yaml` and `.yml` files are such.'),
};
