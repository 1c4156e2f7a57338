import { readFileSync } from 'node:fs';
import { Config, messageOf, sha256, StartupError } from '@ganglion/platform';
import { Injectable } from '@nestjs/common';
import { paletteOf } from './palette.ts';
import { stylesheetFor } from './styles.ts';

const MAX_LOGO_BYTES = 512 * 1024;

/** By the file's content, read as Latin-1, since a mounted file may have any name. */
const IMAGE_TYPES = [
  ['image/png', /^\x89PNG/],
  ['image/jpeg', /^\xff\xd8\xff/],
  ['image/webp', /^RIFF.{4}WEBP/s],
  ['image/svg+xml', /<svg[\s>]/],
] as const;

export interface Logo {
  /** Changes with the content, so that a browser may keep the file for good. */
  readonly id: string;
  readonly type: string;
  readonly bytes: Buffer;
}

function readBytes(path: string, setting: string): Buffer {
  try {
    return readFileSync(path);
  } catch (error) {
    throw new StartupError(`${setting}: cannot be read: ${messageOf(error)}`);
  }
}

function readLogo(path: string | undefined, setting: string): Logo | undefined {
  if (path === undefined) return undefined;
  const bytes = readBytes(path, setting);
  if (bytes.length > MAX_LOGO_BYTES) throw new StartupError(`${setting}: is larger than 512 KiB`);
  const content = bytes.toString('latin1');
  const [type] = IMAGE_TYPES.find(([, pattern]) => pattern.test(content)) ?? [];
  if (type === undefined) throw new StartupError(`${setting}: is not an SVG, PNG, JPEG or WebP image`);
  return { id: sha256(content).slice(0, 16), type, bytes };
}

/** The operator's name and look. */
@Injectable()
export class Branding {
  readonly name: string;
  readonly logo: Logo | undefined;
  readonly darkLogo: Logo | undefined;
  readonly termsUrl: string | undefined;
  readonly privacyUrl: string | undefined;
  readonly stylesheet: string;

  constructor({ settings: { branding, server_name: serverName } }: Config) {
    this.name = branding.name ?? serverName;
    this.darkLogo = readLogo(branding.dark_logo, 'branding.dark_logo');
    this.logo = readLogo(branding.logo, 'branding.logo') ?? this.darkLogo;
    this.termsUrl = branding.terms_url;
    this.privacyUrl = branding.privacy_url;
    this.stylesheet = stylesheetFor(paletteOf(branding.colour));
  }
}
