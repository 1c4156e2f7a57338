import { invalidParam } from '@ganglion/platform';

export const LOGIN_PAGE = '/_matrix/static/client/login';

const MAX_URL_LENGTH = 4096;
/** Apps have schemes of their own, so no list can name the good ones. */
const REFUSED_SCHEMES = ['about:', 'blob:', 'data:', 'file:', 'javascript:', 'vbscript:'];

export function parseRedirectUrl(text: string): string {
  const url = URL.parse(text);
  if (url === null || url.href.length > MAX_URL_LENGTH || REFUSED_SCHEMES.includes(url.protocol))
    throw invalidParam('redirectUrl is not the URL of an app.');
  return url.href;
}

/** Whether the URL is one of those known, or lies below one. */
export function isKnown(redirectUrl: string, known: readonly string[]): boolean {
  const url = new URL(redirectUrl);
  const folderOf = ({ pathname }: URL): string => pathname.replace(/\/?$/, '/');
  return known
    .map((each) => new URL(each))
    .some(
      (each) => each.protocol === url.protocol && each.host === url.host && folderOf(url).startsWith(folderOf(each)),
    );
}

/** Leaves the other parameters as the client wrote them. */
export function withLoginToken(redirectUrl: string, token: string): string {
  const url = new URL(redirectUrl);
  const kept = url.search
    .slice(1)
    .split('&')
    .filter((pair) => pair !== '' && !new URLSearchParams(pair).has('loginToken'));
  url.search = [...kept, `loginToken=${token}`].join('&');
  return url.href;
}
