import { isRawNumber } from '@ganglion/protocol';

/** JSON that is already text, such as an event that was serialised once for all its readers. */
export class JsonText {
  constructor(readonly text: string) {}
}

function holdsText(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false;
  return value instanceof JsonText || (Array.isArray(value) ? value : Object.values(value)).some(holdsText);
}

/** `JSON.stringify` for responses, which writes each `JsonText` as it stands. */
export function stringifyResponse(value: unknown): string {
  if (value instanceof JsonText) return value.text;
  if (typeof value !== 'object' || value === null || value instanceof Date || isRawNumber(value))
    return JSON.stringify(value);
  if (Array.isArray(value)) {
    // The built-in is several times faster on a long list, such as a first sync's presence.
    if (!holdsText(value)) return JSON.stringify(value);
    return `[${value.map((item: unknown) => stringifyResponse(item ?? null)).join(',')}]`;
  }
  let members = '';
  for (const [key, member] of Object.entries(value)) {
    if (member !== undefined)
      members += `${members === '' ? '' : ','}${JSON.stringify(key)}:${stringifyResponse(member)}`;
  }
  return `{${members}}`;
}
