import { isUtf8 } from 'node:buffer';
import { readFileSync } from 'node:fs';
import { getSystemErrorMessage } from 'node:util';
import { StartupError } from '../startup-error.ts';

function readBytes(path: string, label: string): Buffer {
  try {
    return readFileSync(path);
  } catch (error) {
    // Node's own message repeats the path, which may be a secret that was put in the wrong setting.
    const errno = typeof error === 'object' && error !== null && 'errno' in error ? error.errno : undefined;
    const cause = typeof errno === 'number' ? getSystemErrorMessage(errno) : 'not a valid path';
    throw new StartupError(`${label}: cannot be read: ${cause}`);
  }
}

/** By the byte-order mark or, without one, by the zero byte of the ASCII character that comes first. */
function utf16Of([first, second]: Buffer): 'utf-16le' | 'utf-16be' | undefined {
  if ((first === 0xff && second === 0xfe) || second === 0) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || first === 0) return 'utf-16be';
  return undefined;
}

/** Reads UTF-8 or UTF-16, with any line ending. Errors start with `label`. */
export function readTextFile(path: string, label: string): string {
  const bytes = readBytes(path, label);
  const utf16 = utf16Of(bytes);
  const text = new TextDecoder(utf16).decode(bytes).replace(/\r\n?/g, '\n');
  if (text.includes('\0')) throw new StartupError(`${label}: is not UTF-8 or UTF-16 text; save it as UTF-8`);
  if (utf16 === undefined && !isUtf8(bytes)) {
    const line = text.slice(0, text.indexOf('\ufffd')).split('\n').length;
    throw new StartupError(`${label}, line ${line}: is not valid UTF-8; save the file as UTF-8`);
  }
  return text;
}
