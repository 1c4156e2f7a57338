import type ts from 'typescript';

type Decisions = Map<ts.Node, number>;

/** The branches that one variant of a query takes. */
export class Choices {
  /** The calls by which the variant is reached, from the innermost. */
  readonly callers: ts.CallExpression[] = [];

  constructor(
    private readonly decisions: Decisions,
    private readonly onBranch: (at: ts.Node, count: number) => void,
  ) {}

  /** Within a variant, one place always gives the same option. */
  pick<T>(at: ts.Node, options: readonly T[]): T {
    if (!this.decisions.has(at)) {
      this.onBranch(at, options.length);
      this.decisions.set(at, 0);
    }
    return options[this.decisions.get(at)! % options.length]!;
  }
}

const keyOf = (node: ts.Node): string => `${node.getSourceFile().fileName} ${node.pos} ${node.end}`;

/**
 * Runs `expand` until it has taken each branch once for each chain of callers. It does not try every combination of
 * branches, of which one query has thousands.
 */
export function eachVariant(expand: (choices: Choices) => void): void {
  const queue: Decisions[] = [new Map<ts.Node, number>()];
  const met = new Set<string>();
  for (const decisions of queue) {
    const choices: Choices = new Choices(decisions, (at, count) => {
      const key = [...choices.callers, at].map(keyOf).join();
      if (met.has(key)) return;
      met.add(key);
      for (let option = 1; option < count; option++) queue.push(new Map(decisions).set(at, option));
    });
    expand(choices);
  }
}
