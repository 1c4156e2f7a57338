import { TomlError } from 'smol-toml';
import type { Field } from './fields.ts';
import { parseSize } from './quantities.ts';
import { tryParse } from './toml-document.ts';

function fromText(kind: Field['kind'], text: string): unknown {
  const word = text.trim();
  switch (kind) {
    case 'string':
      return text;
    case 'boolean':
      if (/^(true|yes|on|1)$/i.test(word)) return true;
      return /^(false|no|off|0)$/i.test(word) ? false : text;
    case 'integer':
      // No decimal point: 8.008 is a thousands separator to some, and 2.000 must not become 2.
      return /^[+-]?\d+(_\d+)*$/.test(word) ? Number(word.replaceAll('_', '')) : text;
    case 'number':
    case 'array': {
      const parsed = tryParse(`value = ${word}`);
      return parsed instanceof TomlError || Object.keys(parsed).length > 1 ? text : parsed.value;
    }
  }
}

/** Converts a value to its field's type where that is unambiguous. The schema refuses what is left. */
export function coerce(field: Field, value: unknown): unknown {
  if (typeof value === 'string' && field.isBytes && parseSize(value) >= 0) return parseSize(value);
  if (typeof value === 'string') return fromText(field.kind, value);
  // A secret's exact spelling counts, and a number has lost it.
  if (field.kind === 'string' && !field.secret && Number.isSafeInteger(value)) return String(value);
  return value;
}
