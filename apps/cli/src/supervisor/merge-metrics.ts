const COMMENT = /^# (HELP|TYPE) (\S+)/;

/** Adds a `replica` label to every sample of a text in Prometheus's format. */
export function withReplica(text: string, replica: number): string {
  const label = `replica="${replica}"`;
  // Lines are split by hand: in a pattern, ^ also matches after a \r or U+2028 inside a label's value.
  return text
    .split('\n')
    .map((line) =>
      line.replace(/^([a-zA-Z_:][\w:]*)(\{\}?)?/, (_, name: string, braces: string | undefined) =>
        braces === '{' ? `${name}{${label},` : `${name}{${label}}`,
      ),
    )
    .join('\n');
}

/** Joins texts from prom-client. The format wants a metric's samples together, under one HELP and one TYPE. */
export function mergeMetrics(texts: readonly string[]): string {
  const families = new Map<string, { comments: Map<string, string>; samples: string[] }>();
  for (const text of texts) {
    let samples: string[] = [];
    for (const line of text.split('\n')) {
      const [, kind, name] = COMMENT.exec(line) ?? [];
      if (kind !== undefined && name !== undefined) {
        const family = families.get(name) ?? { comments: new Map<string, string>(), samples: [] };
        families.set(name, family);
        family.comments.set(kind, line);
        samples = family.samples;
      } else if (line !== '' && !line.startsWith('#')) samples.push(line);
    }
  }
  const lines = [...families.values()].flatMap(({ comments, samples }) => [...comments.values(), ...samples]);
  return `${lines.join('\n')}\n`;
}
