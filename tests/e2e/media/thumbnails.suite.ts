import { createHash } from 'node:crypto';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import sharp from 'sharp';
import type { Client } from '../../harness/client.ts';
import type { Cluster } from '../../harness/cluster.ts';
import { digestOf, picture, shapeOf, thumbnail, upload } from '../../harness/media.ts';
import { pathOf } from './setting.ts';

export const MAX_PIXELS = 1_000_000;

/** What a decoder makes of damage depends on the bytes. As a WebP, the default needs more zeros than it has lost. */
function noisy(seed = 28) {
  const pixels = createHash('shake128', { outputLength: 200 * 200 * 3 })
    .update(String(seed))
    .digest();
  return sharp(
    pixels.map((byte) => 96 + (byte >> 2)),
    { raw: { width: 200, height: 200, channels: 3 } },
  );
}

async function animation(width: number, height: number): Promise<Buffer> {
  const frames = await Promise.all(
    ['red', 'green', 'blue'].map((colour) => picture(width, height, colour).png().toBuffer()),
  );
  return sharp(frames, { join: { animated: true } })
    .gif({ effort: 1 })
    .toBuffer();
}

export function thumbnailsSuite(cluster: Cluster): void {
  let alice: Client;
  beforeAll(async () => {
    alice = await cluster.user();
  });
  const shape = async (uri: string, width: number, height: number, more = {}) =>
    shapeOf(await thumbnail(alice, uri, width, height, more));

  it('scales and crops, and never enlarges', async () => {
    const bytes = await picture(400, 200).png().toBuffer();
    const uri = await upload(alice, bytes, 'application/octet-stream');
    expect(await shape(uri, 100, 100)).toBe('png 100x50');
    expect(await shape(uri, 96, 96, { method: 'crop' })).toBe('png 96x96');
    expect(await shape(uri, 300, 300, { method: 'crop' })).toBe('png 200x200');
    const whole = await thumbnail(alice, uri, 800, 600);
    expect(digestOf(whole.bytes)).toBe(digestOf(bytes));
    expect(whole.headers).toMatchObject({
      'content-type': 'image/png',
      'content-disposition': 'inline; filename="thumbnail.png"',
    });
    for (const bad of [{ width: 0 }, { height: -1 }, { width: 1.5 }, { method: 'stretch' }]) {
      expect(await shape(uri, 32, 32, bad)).toBe('400 M_INVALID_PARAM');
    }
  });

  it('turns a photo as its EXIF says', async () => {
    const uri = await upload(
      alice,
      await picture(400, 200).withMetadata({ orientation: 6 }).jpeg().toBuffer(),
      'image/jpeg',
    );
    expect(await shape(uri, 100, 100)).toBe('jpeg 50x100');
  });

  it('animates only when asked, and only within the cap on pixels', async () => {
    const uri = await upload(alice, await animation(120, 60), 'image/gif');
    expect(await shape(uri, 60, 60, { animated: true })).toBe('webp 60x30x3');
    expect(await shape(uri, 30, 30, { animated: true, method: 'crop' })).toBe('webp 30x30x3');
    expect(await shape(uri, 60, 60)).toBe('png 60x30');
    expect(await shape(uri, 500, 500, { animated: false })).toBe('png 120x60');
    expect(await shape(await upload(alice, await animation(800, 500)), 80, 80, { animated: true })).toBe('png 80x50');
  });

  it('refuses an image with too many pixels', async () => {
    const uri = await upload(alice, await picture(1001, 1000).png().toBuffer(), 'image/png');
    expect(await shape(uri, 32, 32)).toBe('413 M_TOO_LARGE');
  });

  it.each([
    ['jpeg', 'jpeg'],
    ['png', 'png'],
    ['gif', 'png'],
    ['webp', 'jpeg'],
  ] as const)('shows what there is of a %s that is cut short', async (format, made) => {
    const whole = await noisy().toFormat(format, { effort: 1 }).toBuffer();
    for (const bytes of [whole.subarray(0, -2), whole.subarray(0, whole.length * 0.6)]) {
      const uri = await upload(alice, bytes, 'text/plain');
      expect(await shape(uri, 32, 32)).toBe(`${made} 32x32`);
      // Strictly, since a client may not be as tolerant.
      const { info } = await sharp((await thumbnail(alice, uri, 800, 600)).bytes)
        .raw()
        .toBuffer({ resolveWithObject: true });
      expect(info).toMatchObject({ width: 200, height: 200 });
    }
  });

  it('shows the first frame of an animation whose later ones are broken', async () => {
    const frames = await Promise.all([1, 2, 3].map((seed) => noisy(seed).png().toBuffer()));
    const bytes = await sharp(frames, { join: { animated: true } })
      .gif({ effort: 1 })
      .toBuffer();
    const middle = Math.floor(bytes.length / 2);
    const uri = await upload(alice, bytes.fill(0xff, middle, middle + 600), 'image/gif');
    expect(await shape(uri, 32, 32, { animated: true })).toBe('png 32x32');
  });

  it('answers 400 for an image without its header, and for what is no image or an SVG', async () => {
    const cut = [await noisy().png().toBuffer(), await noisy().webp().toBuffer()].map((bytes) => bytes.subarray(0, 14));
    for (const bytes of [...cut, 'text', '', '<svg xmlns="http://www.w3.org/2000/svg" width="99" height="99"/>']) {
      const uri = await upload(alice, bytes, 'image/png');
      expect([await shape(uri, 32, 32), await shape(uri, 800, 600)]).toEqual(Array(2).fill('400 M_UNKNOWN'));
    }
  });

  it('keeps a bounded number of sizes, and makes a lost one again', async () => {
    const uri = await upload(alice, await picture(90, 90, 'plum').webp().toBuffer(), 'image/webp');
    for (let side = 1; side <= 20; side++) await thumbnail(alice, uri, side, side);
    const kept = await cluster.sql(
      `select from media_thumbnails t join media m on m.nid = t.media_nid where $1 like '%/' || m.media_id`,
      [uri],
    );
    expect(kept).toHaveLength(16);
    rmSync(join(cluster.folder, 'media', pathOf(digestOf((await thumbnail(alice, uri, 20, 20)).bytes))));
    expect(await shape(uri, 20, 20)).toBe('jpeg 20x20');
  });
}
