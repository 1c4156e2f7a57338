/** Markup that is safe to send. Only `markup` makes it from outside text. */
export class Markup {
  constructor(readonly source: string) {}
}

function sourceOf(value: string | Markup): string {
  return value instanceof Markup ? value.source : value.replace(/[&<>"']/g, (each) => `&#${each.charCodeAt(0)};`);
}

/** Tags a template whose strings are text, in an element or in a quoted attribute. */
export function markup(parts: TemplateStringsArray, ...values: (string | Markup)[]): Markup {
  return new Markup(String.raw({ raw: parts }, ...values.map(sourceOf)));
}
