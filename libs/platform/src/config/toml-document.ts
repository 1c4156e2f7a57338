import { parse, TomlError } from 'smol-toml';
import { StartupError } from '../startup-error.ts';
import { valueAt } from './fields.ts';

export interface TomlDocument {
  readonly root: Record<string, unknown>;
  /** The line on which the key at `path` is set. */
  lineOf(path: readonly string[]): number;
}

const CAPITALISED_BOOLEAN = /(?<=^[^=#]*=\s*)(True|TRUE|False|FALSE)(?=\s*(#.*)?$)/;

export function tryParse(text: string): Record<string, unknown> | TomlError {
  try {
    return parse(text);
  } catch (error) {
    if (error instanceof TomlError) return error;
    throw error;
  }
}

/** The parser's message goes on to quote the file, secrets included. */
function causeOf(error: TomlError, line: string): string {
  const cause = error.message.replace('Invalid TOML document: ', '').replace(/\n.*/s, '');
  if (line.startsWith('```')) return `${cause} (remove the Markdown fence)`;
  if (/[\u201c\u201d\u2018\u2019]/.test(line)) return `${cause} (use straight quotes)`;
  if (line.includes('\u00a0')) return `${cause} (the line has a no-break space)`;
  if (/^\s*[\w.-]+\s*:/.test(line)) return `${cause} (write key = value)`;
  if (/^[^=]+=\s*[^\s"'[{]/.test(line)) return `${cause} (text needs "quotes")`;
  return cause;
}

/** The parser keeps no positions, so this looks for the shortest start of the file that has the key. */
function findLine(lines: readonly string[], path: readonly string[]): number {
  let linesWithout = 0;
  for (let count = 1; count <= lines.length; count++) {
    const start = tryParse(lines.slice(0, count).join('\n'));
    if (start instanceof TomlError) continue;
    if (valueAt(start, path) !== undefined) break;
    linesWithout = count;
  }
  return linesWithout + 1;
}

/** Parses TOML, and forgives `True` and `False`. */
export function parseDocument(text: string, file: string): TomlDocument {
  const lines = text.split('\n');
  while (true) {
    const root = tryParse(lines.join('\n'));
    if (!(root instanceof TomlError)) return { root, lineOf: (path) => findLine(lines, path) };
    const line = lines[root.line - 1] ?? '';
    if (!CAPITALISED_BOOLEAN.test(line)) {
      throw new StartupError(`${file}, line ${root.line}: not valid TOML: ${causeOf(root, line)}`);
    }
    lines[root.line - 1] = line.replace(CAPITALISED_BOOLEAN, (word) => word.toLowerCase());
  }
}
