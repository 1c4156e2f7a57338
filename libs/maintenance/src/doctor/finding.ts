export interface Verdict {
  readonly status: 'ok' | 'skipped' | 'warning' | 'failed';
  readonly detail: string;
  /** What to do about a warning or a failure. */
  readonly fix?: string;
}

export interface Finding extends Verdict {
  readonly check: string;
}

export const ok = (detail: string): Verdict => ({ status: 'ok', detail });
export const skipped = (detail: string): Verdict => ({ status: 'skipped', detail });
export const warning = (detail: string, fix: string): Verdict => ({ status: 'warning', detail, fix });
export const failed = (detail: string, fix: string): Verdict => ({ status: 'failed', detail, fix });

export const finding = (check: string, verdict: Verdict): Finding => ({ check, ...verdict });
