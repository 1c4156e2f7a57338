import { parseMxc, type Mxc } from '@ganglion/media';
import { invalidParam } from '@ganglion/platform';
import { z } from 'zod';

export function mxcOf(uri: string): Mxc {
  const mxc = parseMxc(uri);
  if (mxc === undefined) throw invalidParam(`${uri} is not an MXC URI, such as mxc://example.org/abc`);
  return mxc;
}

export const uri = z.string().refine((text) => parseMxc(text) !== undefined, 'expected an MXC URI');

export const atEach = (uris: readonly string[]): { mxc: Mxc }[] => uris.map((one) => ({ mxc: mxcOf(one) }));
