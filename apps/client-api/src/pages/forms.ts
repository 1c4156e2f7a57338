import { fromRequest, markup, tooLarge, type Markup } from '@ganglion/platform';
import type { FastifyRequest } from 'fastify';
import { joined } from './text.ts';

const MAX_FORM_BYTES = 16 * 1024;

export function formOf({ body }: FastifyRequest): URLSearchParams {
  if (!Buffer.isBuffer(body)) return new URLSearchParams();
  if (body.length > MAX_FORM_BYTES) throw tooLarge('The form is too large');
  return new URLSearchParams(body.toString());
}

export const queryOf = ({ url }: FastifyRequest): URLSearchParams => new URL(url, 'http://localhost').searchParams;

/** The body of a submitted form, as `URLSearchParams`. */
export function FormBody(): ParameterDecorator {
  return fromRequest(formOf);
}

export interface Field {
  readonly name: string;
  readonly label: string;
  readonly value?: string;
  readonly hint?: string;
  readonly error?: string;
  /** Of the input, such as `type` and `autocomplete`. True writes the name alone. */
  readonly attributes?: Readonly<Record<string, string | boolean>>;
}

export function field({ name, label, value, hint, error, attributes }: Field): Markup {
  const notes = [hint && `${name}-hint`, error && `${name}-error`].filter(Boolean).join(' ');
  const all = { required: true, ...attributes, value, 'aria-describedby': notes, 'aria-invalid': error && 'true' };
  const written = Object.entries(all).map(([key, given]) => {
    if (given === true) return markup` ${key}`;
    return given ? markup` ${key}="${given}"` : undefined;
  });
  return markup`<div class="field"><label for="${name}">${label}</label>
    ${hint ? markup`<p class="hint" id="${name}-hint">${hint}</p>` : ''}
    <input id="${name}" name="${name}"${joined(written)}>
    ${error ? markup`<p class="error" id="${name}-error" role="alert">${error}</p>` : ''}</div>`;
}

export const hidden = (name: string, value: string): Markup =>
  markup`<input type="hidden" name="${name}" value="${value}">`;

/** Its form is sent with `do` set to `action`. */
export function button(label: string, action = '', kind: 'primary' | 'secondary' | 'danger' = 'primary'): Markup {
  return markup`<button class="${kind}" name="do" value="${action}">${label}</button>`;
}
