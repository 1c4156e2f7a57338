import { EmbeddedError, refusalFor, StartupError } from '@ganglion/platform';
import type { Command } from 'commander';

/** A failed system call, such as on a `data_dir` that is read-only, is no more a bug than a wrong setting is. */
function isForOperator(error: unknown): error is Error {
  if (error instanceof StartupError || error instanceof EmbeddedError || refusalFor(error)) return true;
  if (!(error instanceof Error)) return false;
  // The AWS SDK marks the answers of a service, and its failures to get one, with `$metadata`.
  return 'syscall' in error || '$metadata' in error || error.name === 'CredentialsProviderError';
}

/** Runs the command that the arguments name. `clean` is for a refusal, which may quote what a user wrote. */
export async function runProgram(program: Command, clean: (text: string) => string = String): Promise<void> {
  try {
    await program.parseAsync();
  } catch (error) {
    if (!isForOperator(error)) throw error;
    console.error(`ganglion: ${refusalFor(error) ? clean(error.message) : error.message}`);
    process.exitCode = 1;
  }
}
