import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

/** Holds `api`, `event-schemas` and `schemas`, as `data` in matrix-org/matrix-spec does. */
export const SPEC_DIR = resolve(
  fileURLToPath(new URL('../..', import.meta.url)),
  process.env['MATRIX_SPEC_DIR'] || '../shared/matrix-spec',
);

export const hasSpec = existsSync(join(SPEC_DIR, 'api/client-server'));

/** Jest runs this once, before any test. */
export default function noteAbsentSpec() {
  if (hasSpec) return;
  process.stderr.write(
    `\nResponses are not checked against the Matrix spec's OpenAPI, because ${SPEC_DIR} does not hold it. ` +
      'To check them, set MATRIX_SPEC_DIR to the data folder of a checkout of matrix-org/matrix-spec.\n\n',
  );
}
