const ONE_CLAIM = /^\{\{-?\s*user(?:\.(\w+)|\[['"]([^'"]+)['"]\])\s*(.*?)\s*-?\}\}$/;
const BEFORE_AT = /^(\.split\(['"]@['"]\)\[0\]|\|\s*localpart_from_email)$/;

/** The claim that a template gives, and what it does to it. */
export function claimIn(template: string): { claim: string; filter: string } | undefined {
  const [, dotted, quoted, filter = ''] = ONE_CLAIM.exec(template.trim()) ?? [];
  const claim = dotted ?? quoted;
  return claim === undefined ? undefined : { claim, filter };
}

/** Only if Ganglion would make the same name of it. Of an email address, it takes what is before the `@`. */
export function nameClaimIn(template: string | undefined): string | undefined {
  const { claim, filter = '' } = claimIn(template ?? '') ?? {};
  return (claim === 'email' ? BEFORE_AT : /^(\|\s*lower)?$/).test(filter) ? claim : undefined;
}
