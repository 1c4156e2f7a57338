import { stringify } from 'node:querystring';
import type { Worker } from '../../harness/worker.ts';
import { FIELD_NAMES, specExample } from './examples.ts';
import type { Owner } from './owner.ts';

export interface Reply {
  readonly status: number;
  readonly text: string;
}

export type Send = (method: string, target: string, body?: unknown) => Promise<Reply>;

/** What one request puts in a route. */
export interface Filling {
  readonly params: Record<string, string>;
  readonly search: Record<string, string | string[] | undefined>;
  readonly body?: any;
}

/** A good request, and the one parameter or field of it that is to be spoilt. */
export interface Variant {
  readonly filling: Filling;
  readonly part: keyof Filling;
  readonly name: string;
}

const TEXTS = ['1', 'true', '{}', 'text'];
const VALUES = ['text', 1, true, {}, ['text'], []];
const NAMES_PER_URL = 300;
/** So that no request waits. */
const HASTE = { timeout: '0', timeout_ms: '0' };
/** With any of these, a request would stop short of what it is for. */
const LEFT_OUT = ['org.matrix.msc4140.delay', 'guest_access_token'];

/** The field that a refusal is about, and the values that it says the field may have. */
function complaintIn({ status, text }: Reply): { field?: string; choices: string[] } {
  const error: string = status === 400 && text.startsWith('{') ? JSON.parse(text).error : '';
  const field = /^([\w.]+?)(?:\.\d.*)?(?:: | is required$)/.exec(error)?.[1];
  return { field, choices: [...error.matchAll(/"([^"]+)"/g)].map(([, choice]) => choice!) };
}

export class Route {
  readonly isForPeers: boolean;

  constructor(
    readonly method: string,
    readonly template: string,
  ) {
    this.isForPeers = /^\/_matrix\/(federation|key)\//.test(template);
  }

  /** All that a worker says that it serves. It says so at the level `debug`. */
  static allOf({ lines }: Worker): Route[] {
    const routes: string[] = lines.flatMap((line) => (line.includes('"routes"') ? JSON.parse(line).routes : []));
    const all = routes.map((route) => new Route(...(route.split(' ') as [string, string])));
    // What deletes comes last, so that the others find something to work on.
    return ['GET', 'PUT', 'POST', 'DELETE'].flatMap((method) => all.filter((route) => route.method === method));
  }

  get name(): string {
    return `${this.method} ${this.template}`;
  }

  ask(send: Send, { params, search, body }: Filling): Promise<Reply> {
    const target = this.template.replace(/:(\w+)\??|\*/g, (_, name = '*') => encodeURIComponent(params[name]!));
    const given = [...Object.entries(search).filter(([, value]) => value !== undefined), ...Object.entries(HASTE)];
    return send(this.method, `${target}?${stringify(Object.fromEntries(given))}`, body);
  }

  /** The smallest request that the route takes, and that with each other field in turn, which no third can then spoil. */
  async variants(send: Send, full: Filling): Promise<Variant[]> {
    const parts = (['search', 'body'] as const).filter((part) => full[part] && !Array.isArray(full[part]));
    const lean = { ...full, search: { ...full.search }, body: structuredClone(full.body) };
    const fields = parts.flatMap((part) => Object.keys(full[part]).map((name) => ({ part, name })));
    for (const { part, name } of fields) {
      lean[part][name] = undefined;
      if ((await this.ask(send, lean)).text.includes(`${name} is required`)) lean[part][name] = full[part][name];
    }
    const params = Object.keys(full.params).map((name) => ({ part: 'params' as const, name }));
    return [...params, ...fields].map(({ part, name }) => ({
      part,
      name,
      filling: { ...lean, [part]: { ...lean[part], [name]: full[part][name] } },
    }));
  }

  /** The most complete request that the route can be brought to take. */
  async fill(send: Send, owner: Owner, listener: string): Promise<Filling> {
    const names = [...this.template.matchAll(/:(\w+)|\*/g)].map(([, name = '*']) => name);
    const params = Object.fromEntries(names.map((name) => [name, owner.valueFor(name) ?? 'text']));
    // Some routes refuse a parameter by listing what it may be.
    const { field = '', choices } = complaintIn(
      await this.ask(send, { params, search: {}, body: this.method === 'GET' ? undefined : {} }),
    );
    if (field in params && choices[0]) params[field] = choices[0];
    if (this.template.includes('/make_')) params.userId = owner.names.other!;
    const example = await specExample(this.method, this.template.replace(/:\w+|\*/g, 'x'));
    const filling = { params, search: {}, body: this.method === 'GET' ? undefined : owner.adopt(example, listener) };
    const [search, body] = [filling.search, filling.body];
    // A query parameter that is given twice is wrong for nearly every schema. A URL has room for only so many.
    for (let start = 0; start < FIELD_NAMES.length; start += NAMES_PER_URL) {
      const wrong = FIELD_NAMES.slice(start, start + NAMES_PER_URL).map((name) => [name, ['', '']]);
      await discover(search, Object.fromEntries(wrong), TEXTS, owner, (search) =>
        this.ask(send, { ...filling, search }),
      );
    }
    // A body whose keys the client chooses is first found wrong at a key that is no field, which ends the search.
    const wrong = Object.fromEntries(['0', ...FIELD_NAMES].map((name) => [name, -0.5]));
    if (body) await discover(body, wrong, VALUES, owner, (body) => this.ask(send, { ...filling, body }));
    return filling;
  }
}

/** Sends fields with a value that no schema takes, and adds those that are complained of to `found`, mended. */
async function discover(
  found: any,
  wrong: object,
  values: unknown[],
  owner: Owner,
  ask: (fields: any) => Promise<Reply>,
) {
  for (let reply = await ask({ ...wrong, ...found }); ;) {
    const { field, choices } = complaintIn(reply);
    if (field === undefined || field in found || !FIELD_NAMES.includes(field)) return;
    for (const value of [...[owner.valueFor(field) ?? []].flat(), ...choices, ...values, undefined]) {
      found[field] = LEFT_OUT.includes(field) ? undefined : value;
      reply = await ask({ ...wrong, ...found });
      if (complaintIn(reply).field !== field) break;
    }
  }
}
