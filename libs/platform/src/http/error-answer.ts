import type { HttpError } from './matrix-error.ts';
import { OAUTH_METADATA_PATH, OAUTH_TOKEN_PATH } from './routes.ts';

export interface ErrorAnswer {
  readonly status: number;
  readonly headers: Record<string, string>;
  readonly text: string;
}

/**
 * What is sent for an error. A passing one must not log out an OAuth client that is refreshing its token. The spec has
 * it log out on any 4xx from the token endpoint. matrix-js-sdk 43 also does so on a 5xx with an `errcode` from there,
 * and on any error in JSON from the metadata that it fetches first.
 */
export function errorAnswer(url: string, { status, headers, body, message }: HttpError): ErrorAnswer {
  const json = { ...headers, 'content-type': 'application/json' };
  const path = status === 429 || status >= 500 ? url.split('?')[0] : undefined;
  const passing = status === 429 ? 503 : status;
  switch (path) {
    case OAUTH_TOKEN_PATH: {
      const error = passing === 503 ? 'temporarily_unavailable' : 'server_error';
      return { status: passing, headers: json, text: JSON.stringify({ error, error_description: message }) };
    }
    case OAUTH_METADATA_PATH:
      return { status: passing, headers: { ...headers, 'content-type': 'text/plain' }, text: message };
    default:
      return { status, headers: json, text: JSON.stringify(body) };
  }
}
