import { isServerName } from '@ganglion/protocol';

export interface Mxc {
  readonly origin: string;
  readonly mediaId: string;
}

/** The spec's characters, which rule out any traversal of a path. */
export const isMediaId = (text: string): boolean => /^[\w-]{1,255}$/.test(text);

export const formatMxc = ({ origin, mediaId }: Mxc): string => `mxc://${origin}/${mediaId}`;

export function parseMxc(uri: string): Mxc | undefined {
  const [, origin = '', mediaId = ''] = /^mxc:\/\/([^/]+)\/([^/]+)$/.exec(uri) ?? [];
  return isServerName(origin) && isMediaId(mediaId) ? { origin, mediaId } : undefined;
}
