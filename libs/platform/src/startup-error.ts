/** A fault that the operator can mend. It is shown as one line, without a stack trace. */
export class StartupError extends Error {
  override readonly name = 'StartupError';
}
