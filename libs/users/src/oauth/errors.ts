import { HttpError } from '@ganglion/platform';

/** RFC 6749's error response. It has no `errcode`, by which clients tell Matrix's errors from OAuth's. */
export class OAuthError extends HttpError {
  constructor(
    readonly code: string,
    description: string,
    status = 400,
  ) {
    super(status, { error: code, error_description: description });
    this.message = description;
  }
}

export const invalidGrant = (description: string): OAuthError => new OAuthError('invalid_grant', description);
export const invalidRequest = (description: string): OAuthError => new OAuthError('invalid_request', description);

/** A parameter of a request, which may not be repeated. An empty one counts as left out. */
export function parameter(parameters: URLSearchParams, name: string): string | undefined {
  const [value, ...more] = parameters.getAll(name);
  if (more.length > 0) throw invalidRequest(`${name} is repeated`);
  return value === '' ? undefined : value;
}

export function requiredParameter(parameters: URLSearchParams, name: string): string {
  const value = parameter(parameters, name);
  if (value === undefined) throw invalidRequest(`${name} is required`);
  return value;
}
