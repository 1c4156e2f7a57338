import { toColumn } from '@ganglion/platform';
import type { Target } from './target/target.ts';

/** A row or a file that could not be imported. */
export interface Problem {
  /** The `kind` of the `Count` that includes it, or a name of its own if none does. */
  readonly kind: string;
  /** Which one it is, unique within its kind. It is shown, so it holds no secret. */
  readonly subject: string;
  readonly reason: string;
  /** By which `forget` finds it, such as a room. */
  readonly scope?: string;
}

const MAX_SUBJECT_LENGTH = 600;

/** They are stored with the work that met them, so that a later pass still knows of them. */
export class Problems {
  static readonly TABLE = `
    create table if not exists import_problems (
      kind text, subject text, reason text not null, scope text, primary key (kind, subject)
    )`;

  constructor(
    private readonly target: Target,
    private readonly onProblem: (problem: Problem) => void,
  ) {}

  async add(problem: Problem): Promise<void> {
    const { kind, subject, reason, scope } = problem;
    const added = await this.target.rows(
      'insert into import_problems values ($1, $2, $3, $4) on conflict do nothing returning kind',
      [kind, toColumn(subject).slice(0, MAX_SUBJECT_LENGTH), toColumn(reason), scope],
    );
    if (added.length > 0) this.onProblem(problem);
  }

  /** For work that is about to be done again. */
  async forget(scope: string): Promise<void> {
    await this.target.rows('delete from import_problems where scope = $1', [scope]);
  }

  async countsByKind(): Promise<Map<string, number>> {
    const rows = await this.target.rows<{ kind: string; count: number }>(
      'select kind, count(*) from import_problems group by kind order by kind',
    );
    return new Map(rows.map(({ kind, count }) => [kind, count]));
  }

  first(limit: number): Promise<Problem[]> {
    return this.target.rows('select kind, subject, reason from import_problems order by kind, subject limit $1', [
      limit,
    ]);
  }
}
