/* eslint-disable no-control-regex -- control characters are this file's subject */

/**
 * Postgres refuses U+0000 in text, and Matrix allows it in any string. Every string that a user chose goes through
 * this on its way to a text column. It changes only U+0000 and U+0001, and no two strings give the same result.
 */
export function toColumn(text: string): string {
  return text.replace(/[\u0000\u0001]/g, (character) => (character === '\u0000' ? '\u0001\u0002' : '\u0001\u0003'));
}

export function fromColumn(text: string): string {
  return text.replace(/\u0001[\u0002\u0003]/g, (pair) => (pair === '\u0001\u0002' ? '\u0000' : '\u0001'));
}
