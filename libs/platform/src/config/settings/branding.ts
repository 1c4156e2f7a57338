import { z } from 'zod';
import { path } from './values.ts';

const link = z
  .string()
  .refine((given) => /^https?:\/\//.test(given) && URL.canParse(given), 'expected an http(s):// URL')
  .optional();

export const brandingSettings = {
  branding: z
    .strictObject({
      name: z.string().min(1).optional().describe('What the pages call this service. Unset: `server_name`.'),
      logo: path.optional().describe('An SVG, PNG, JPEG or WebP file of up to 512 KiB, shown beside the name.'),
      dark_logo: path.optional().describe('In place of `logo` on a dark background.'),
      colour: z
        .string()
        .regex(/^#([0-9a-f]{3}){1,2}$/i, 'expected a colour such as "#0b6b57"')
        .default('#0b6b57')
        .describe('Of buttons and links. Text is given a shade that can be read.'),
      terms_url: link.describe('Your terms of service, to which every page links.'),
      privacy_url: link.describe('Your privacy policy, to which every page links.'),
      translations: path.optional().describe('A folder of files such as `de.json`, which translate the pages.'),
    })
    .prefault({}),
};
