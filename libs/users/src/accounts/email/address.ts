const MAX_BYTES = 254;

/** One plain mailbox. Quotes, comments, commas and line breaks, which mean something in a header, are left out. */
const ADDRESS = /^[\p{L}\p{M}\p{N}!#$%&'*+/=?^_`{|}~.-]{1,64}@[\p{L}\p{M}\p{N}-]+(\.[\p{L}\p{M}\p{N}-]+)*$/u;

/** Letter by letter, so that a final sigma is no special case. Unicode's folding leaves the dotless i alone. */
function fold(text: string): string {
  return text.replace(/[^\u0131]/gu, (letter) => letter.toLowerCase().toUpperCase().toLowerCase());
}

/** The case-folded form that the spec's appendix on 3PID types asks for, if the text is an email address. */
export function canonicalEmail(text: string): string | undefined {
  if (Buffer.byteLength(text) > MAX_BYTES) return undefined;
  const [local = '', ...rest] = text.trim().split('@');
  const address = [fold(local), ...rest.map((domain) => domain.toLowerCase())].join('@');
  return ADDRESS.test(address) ? address : undefined;
}
