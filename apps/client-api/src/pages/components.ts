import { markup, Markup } from '@ganglion/platform';
import type { ButtonKind } from './forms.ts';
import { joined } from './text.ts';

type Content = string | Markup;

export const paragraph = (content: Content): Markup => markup`<p>${content}</p>`;
export const heading = (text: string): Markup => markup`<h2>${text}</h2>`;
/** The sentence under a page's title. */
export const lead = (content: Content): Markup => markup`<p class="lead">${content}</p>`;
export const aside = (content: Content): Markup => markup`<p class="aside">${content}</p>`;
export const link = (label: string, href: string): Markup => markup`<a href="${href}">${label}</a>`;

export const linkButton = (label: Content, href: string, kind: ButtonKind = 'primary'): Markup =>
  markup`<a class="${kind === 'primary' ? 'button' : `button ${kind}`}" href="${href}">${label}</a>`;

export const notice = (content: Content, kind: 'success' | 'info' | 'warning' = 'success'): Markup =>
  markup`<p class="notice ${kind}" role="status">${content}</p>`;

export const bullets = (items: readonly Content[]): Markup =>
  markup`<ul>${joined(items.map((item) => markup`<li>${item}</li>`))}</ul>`;

/** The first letter of a name, in place of a picture. */
export function initial(name: string): Markup {
  const letter = /[\p{L}\p{N}]/u.exec(name)?.[0] ?? '';
  return markup`<span class="initial" aria-hidden="true" translate="no">${letter.toUpperCase()}</span>`;
}

export interface Row {
  readonly title: string;
  /** Makes the title a link. */
  readonly href?: string;
  readonly badge?: string;
  readonly detail?: Content;
  /** A form with one button, or a `linkButton`. */
  readonly action?: Markup;
}

function row({ title, href, badge, detail, action }: Row): Markup {
  const about = joined([
    markup`<strong>${href === undefined ? title : link(title, href)}</strong>`,
    badge !== undefined && markup` <span class="badge">${badge}</span>`,
    detail !== undefined && markup` <span class="detail">${detail}</span>`,
  ]);
  return markup`<li><div class="about">${about}</div>${action ? markup`<div class="action">${action}</div>` : ''}</li>`;
}

/** Nothing if there are none. */
export const rows = (all: readonly Row[]): Markup =>
  all.length === 0 ? markup`` : markup`<ul class="rows">${joined(all.map(row))}</ul>`;

/** Leaves out those without a value. */
export function facts(all: readonly (readonly [label: string, value: Content | undefined])[]): Markup {
  const known = all.map(
    ([label, value]) => value !== undefined && markup`<div><dt>${label}</dt><dd>${value}</dd></div>`,
  );
  return markup`<dl class="facts">${joined(known)}</dl>`;
}

/** One that is to be read out, compared or copied. */
export const code = (text: string): Markup => markup`<p class="code" translate="no">${text}</p>`;

export const codes = (all: readonly string[]): Markup =>
  markup`<ul class="codes" translate="no">${joined(all.map((each) => markup`<li>${each}</li>`))}</ul>`;

/** The SVG is trusted. It stands on white in the dark too, where a camera might not read it otherwise. */
export const qrCode = (svg: string, label: string): Markup =>
  markup`<div class="qr" role="img" aria-label="${label}">${new Markup(svg)}</div>`;
