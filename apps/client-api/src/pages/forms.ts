import { fromRequest, markup, Markup, tooLarge } from '@ganglion/platform';
import type { FastifyRequest } from 'fastify';
import { joined, t } from './text.ts';

const MAX_FORM_BYTES = 16 * 1024;

export function formOf({ body }: FastifyRequest): URLSearchParams {
  if (!Buffer.isBuffer(body)) return new URLSearchParams();
  if (body.length > MAX_FORM_BYTES) throw tooLarge(t('The form is too large'));
  return new URLSearchParams(body.toString());
}

export const queryOf = ({ url }: FastifyRequest): URLSearchParams => new URL(url, 'http://localhost').searchParams;

/** The body of a submitted form, as `URLSearchParams`. */
export function FormBody(): ParameterDecorator {
  return fromRequest(formOf);
}

/** The layout looks for these, to put the focus on the first field in error. */
export const INVALID = ' aria-invalid="true"';
export const AUTOFOCUS = ' autofocus=""';

export const REVEAL_BUTTON = '<button type="button" class="reveal"';
export const REVEAL_SCRIPT = `
  for (const button of document.querySelectorAll('.reveal')) {
    const input = button.parentNode.querySelector('input');
    const show = (isShown) => {
      input.type = isShown ? 'text' : 'password';
      button.textContent = isShown ? button.dataset.hide : button.dataset.show;
    };
    show(false);
    button.hidden = false;
    button.addEventListener('click', () => show(input.type === 'password'));
    // A browser remembers what was sent from a text field.
    input.form.addEventListener('submit', () => show(false));
  }
`;

/** The attributes of a field for a name or a code, which a phone must not correct. */
export const VERBATIM = { autocapitalize: 'none', autocorrect: 'off', spellcheck: 'false', dir: 'ltr' } as const;

export interface Field {
  readonly name: string;
  readonly label: string;
  readonly value?: string;
  readonly hint?: string;
  readonly error?: string;
  /** Says so in the label. */
  readonly isOptional?: boolean;
  /** Gives a password a button that shows it, where scripts run. */
  readonly canReveal?: boolean;
  /** Of the input, such as `type` and `autocomplete`. True writes the name alone. */
  readonly attributes?: Readonly<Record<string, string | boolean>>;
}

function attribute([key, given]: [string, string | boolean | undefined]): Markup | undefined {
  if (given === true) return key === 'autofocus' ? new Markup(AUTOFOCUS) : markup` ${key}`;
  return given ? markup` ${key}="${given}"` : undefined;
}

export function field({ name, label, value, hint, error, isOptional, canReveal, attributes }: Field): Markup {
  const notes = [hint && `${name}-hint`, error && `${name}-error`].filter(Boolean).join(' ');
  const all = { required: !isOptional, ...attributes, value, 'aria-describedby': notes };
  const reveal = markup`${new Markup(REVEAL_BUTTON)} data-show="${t('Show')}" data-hide="${t('Hide')}" hidden></button>`;
  return markup`<div class="field">
    <label for="${name}">${label}${isOptional ? markup` <small>${t('(optional)')}</small>` : ''}</label>
    ${hint ? markup`<p class="hint" id="${name}-hint">${hint}</p>` : ''}
    <input name="${name}" id="${name}"${joined(Object.entries(all).map(attribute))}${new Markup(error ? INVALID : '')}>
    ${canReveal ? reveal : ''}
    ${error ? markup`<p class="error" id="${name}-error" role="alert">${error}</p>` : ''}</div>`;
}

/** Its form has the field only if it is ticked. */
export function checkbox({ name, label, hint }: Pick<Field, 'name' | 'label' | 'hint'>, isTicked = false): Markup {
  const attributes = Object.entries({ checked: isTicked, 'aria-describedby': hint && `${name}-hint` }).map(attribute);
  return markup`<div class="check"><input name="${name}" id="${name}" type="checkbox"${joined(attributes)}>
    <label for="${name}">${label}</label>${hint ? markup`<p class="hint" id="${name}-hint">${hint}</p>` : ''}</div>`;
}

export const hidden = (name: string, value: string): Markup =>
  markup`<input type="hidden" name="${name}" value="${value}">`;

export type ButtonKind = 'primary' | 'secondary' | 'danger' | 'link';

/** Its form is sent with `do` set to `action`. */
export function button(label: string | Markup, action = '', kind: ButtonKind = 'primary'): Markup {
  return markup`<button class="${kind}" name="do" value="${action}">${label}</button>`;
}
