/** A fault that the operator can mend, worded as one line. */
export class EmbeddedError extends Error {
  override readonly name = 'EmbeddedError';
}

/** The code of a system error, such as `ENOENT`. */
export function errorCode(error: unknown): string | undefined {
  const code = typeof error === 'object' && error !== null && 'code' in error ? error.code : undefined;
  return typeof code === 'string' ? code : undefined;
}
