import type { HttpError } from '@ganglion/platform';
import { errorText } from './error-text.ts';
import { expectedError, type Page } from './page.ts';

/** Whether other input in a field could mend it. */
const isOfInput = ({ status, body }: HttpError): boolean =>
  status < 500 && status !== 429 && body['errcode'] !== 'M_USER_LOCKED';

/** What is wrong with a form that has been sent. */
export class Faults {
  private readonly fields = new Map<string, string>();
  private status: number | undefined;
  private error: HttpError | undefined;

  get isEmpty(): boolean {
    return this.status === undefined;
  }

  of(field: string): string | undefined {
    return this.fields.get(field);
  }

  add(field: string, text: string, status = 400): void {
    if (!this.fields.has(field)) this.fields.set(field, text);
    this.status ??= status;
  }

  /** Notes the action's refusal, for the field if there is one and it is to blame, or else for the page. */
  async attempt<T>(field: string | undefined, action: () => T | Promise<T>): Promise<T | undefined> {
    try {
      return await action();
    } catch (thrown) {
      const error = expectedError(thrown);
      if (field !== undefined && isOfInput(error)) this.add(field, errorText(error), error.status);
      else [this.error, this.status] = [error, error.status];
      return undefined;
    }
  }

  on(page: Page): Page {
    return { ...page, error: this.error, status: this.status };
  }
}
