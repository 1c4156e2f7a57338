import { HttpError, markup, type Markup } from '@ganglion/platform';
import { t } from './text.ts';

export interface Page {
  readonly title: string;
  readonly body: Markup;
  /** Stands above the title of a page that only tells something. */
  readonly icon?: 'email' | 'done' | 'problem';
  /** A `nav` that stands beside the body, and makes the page wide. */
  readonly menu?: Markup;
  /** A constant. The browser runs it by its hash, and would refuse a script in the body. */
  readonly script?: string;
  /** What went wrong, which is shown above the body and gives the status. */
  readonly error?: HttpError;
  /** For an error that the body shows beside its field. */
  readonly status?: number;
  /** Where the browser is sent on to. */
  readonly location?: string;
  /** Whether the answer to its form may lead to another site. */
  readonly formLeaves?: boolean;
}

/** Thrown while a page is being built, it has another served in its place. */
export class OtherPage extends Error {
  constructor(readonly page: Page) {
    super(page.title);
  }
}

export function redirection(location: string): Page {
  return { title: t('One moment'), body: markup`<a class="button" href="${location}">${t('Continue')}</a>`, location };
}

/** For `catch`: an error that is meant for the caller, as a value. */
export function expectedError(error: unknown): HttpError {
  if (error instanceof HttpError) return error;
  throw error;
}
