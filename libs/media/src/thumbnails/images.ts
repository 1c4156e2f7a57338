import { readFile } from 'node:fs/promises';
import { MatrixError, tooLarge } from '@ganglion/platform';
import type { default as Sharp, Metadata } from 'sharp';
import type { LocalFile } from '../storage/provider.ts';
import { paddedWebp } from './webp.ts';

const MAX_SECONDS = 20;
/** A larger file is worth encoding again, however few its pixels. */
const MAX_ORIGINAL_BYTES = 1024 * 1024;
const AS_THEY_ARE = ['jpeg', 'png', 'gif', 'webp'];

export interface ThumbnailSize {
  readonly width: number;
  readonly height: number;
  readonly method: 'crop' | 'scale';
  readonly animated: boolean;
}

export interface Rendered {
  readonly bytes: Buffer;
  readonly contentType: string;
}

let loading: Promise<typeof Sharp> | undefined;

/** libvips is loaded at its first use, and with no decoder but these: SVG's and TIFF's are a risk that few need. */
function library(): Promise<typeof Sharp> {
  return (loading ??= import('sharp').then(({ default: sharp }) => {
    sharp.cache(false);
    sharp.block({ operation: ['VipsForeignLoad'] });
    sharp.unblock({
      operation: ['JpegFile', 'PngFile', 'WebpFile', 'WebpBuffer', 'NsgifFile', 'HeifFile'].map(
        (loader) => `VipsForeignLoad${loader}`,
      ),
    });
    return sharp;
  }));
}

const notAnImage = (): MatrixError =>
  new MatrixError(400, 'M_UNKNOWN', 'The content is not an image that can be thumbnailed');

const inputOf = async (file: LocalFile): Promise<string | Buffer> => (await paddedWebp(file)) ?? file.path;

async function headerOf(input: string | Buffer): Promise<Metadata | undefined> {
  const sharp = await library();
  return sharp(input, { limitInputPixels: false, failOn: 'none' })
    .metadata()
    .catch(() => undefined);
}

/** Reads only the header. Nothing if the file is no image. */
export async function inspect(file: LocalFile): Promise<Metadata | undefined> {
  return headerOf(await inputOf(file));
}

export const contentTypeOf = ({ format }: Metadata): string => `image/${format === 'heif' ? 'avif' : format}`;

/** A crop keeps the shape that was asked for, and shrinks to fit an image that is too small for it. */
function boxFor(
  { width, height, method }: ThumbnailSize,
  image: Metadata['autoOrient'],
): { width: number; height: number } {
  if (method === 'scale') return { width: Math.min(width, image.width), height: Math.min(height, image.height) };
  const factor = Math.min(1, image.width / width, image.height / height);
  return { width: Math.max(1, Math.round(width * factor)), height: Math.max(1, Math.round(height * factor)) };
}

/** The file itself, unless it would move where a still image is wanted. libvips takes an APNG for a still one. */
async function original(file: LocalFile, image: Metadata, animated: boolean): Promise<Rendered | undefined> {
  if (!AS_THEY_ARE.includes(image.format) || file.size > MAX_ORIGINAL_BYTES) return undefined;
  const bytes = await readFile(file.path);
  const moves = (image.pages ?? 1) > 1 || (image.format === 'png' && bytes.includes('acTL'));
  return moves && !animated ? undefined : { bytes, contentType: contentTypeOf(image) };
}

export async function render(file: LocalFile, size: ThumbnailSize, maxPixels: number): Promise<Rendered> {
  const input = await inputOf(file);
  const image = await headerOf(input);
  if (image === undefined) throw notAnImage();
  const { width, height, pages = 1 } = image;
  if (width * height > maxPixels) throw tooLarge('The image is too large to be thumbnailed');
  const moves = size.animated && pages > 1 && image.format !== 'heif' && width * height * pages <= maxPixels;
  const fits = image.autoOrient.width <= size.width && image.autoOrient.height <= size.height;
  const isPhoto = image.format === 'jpeg' || (image.format !== 'png' && image.format !== 'gif' && !image.hasAlpha);

  const sharp = await library();
  const deadline = performance.now() + MAX_SECONDS * 1000;
  const attempt = async (animated: boolean, failOn: 'error' | 'none'): Promise<Rendered | undefined> => {
    const seconds = Math.ceil((deadline - performance.now()) / 1000);
    if (seconds <= 0) return undefined;
    const format = animated ? 'webp' : isPhoto ? 'jpeg' : 'png';
    const bytes = await sharp(input, { animated, autoOrient: true, limitInputPixels: maxPixels, failOn })
      .resize({
        ...(fits ? image.autoOrient : boxFor(size, image.autoOrient)),
        fit: size.method === 'crop' ? 'cover' : 'inside',
      })
      .toFormat(format)
      .timeout({ seconds })
      .toBuffer()
      .catch(() => undefined);
    return bytes && { bytes, contentType: `image/${format}` };
  };

  // A file that fits is decoded too, so that a damaged one is never served as its own thumbnail.
  const sound = fits && input === file.path ? await attempt(moves, 'error') : undefined;
  if (sound) return (await original(file, image, size.animated)) ?? sound;
  // Like a browser, show what there is: the rows that came, or an animation's first frame.
  const rendered = (await attempt(moves, 'none')) ?? (moves ? await attempt(false, 'none') : undefined);
  if (rendered === undefined) throw notAnImage();
  return rendered;
}
