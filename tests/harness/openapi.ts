import { existsSync, readdirSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { dereference } from '@apidevtools/json-schema-ref-parser';
import { Ajv2020 } from 'ajv/dist/2020.js';
import { load } from 'js-yaml';
import { ROOT } from './worker.ts';

/** `data/api` of matrix-org/matrix-spec, with `event-schemas` and `schemas` beside it. */
export const SPEC_DIR = resolve(ROOT, process.env.MATRIX_SPEC_DIR ?? '../shared/matrix-spec');
const SPEC = join(SPEC_DIR, 'api/client-server');
export const hasSpec = existsSync(SPEC);

export interface Operation {
  method: string;
  /** Such as `/_matrix/client/v3/rooms/{roomId}/join`. */
  template: string;
  pattern: RegExp;
  definition: any;
}

const ajv = new Ajv2020({ strict: false, validateFormats: false, validateSchema: false, addUsedSchema: false });
const STANDARD_ERROR = { type: 'object', required: ['errcode', 'error'] };
/** The spec indents some braces less than newer parsers allow. */
const yaml = { parse: ({ data }: any) => load(String(data)) as any };
/** Some request bodies refer to the identity service's definitions, which may be absent. Responses do not. */
const identity = { order: 0, canRead: /api\/identity\//, read: () => 'type: object' };
let loaded: Promise<Operation[]> | undefined;

async function operationsIn(file: string): Promise<Operation[]> {
  const document: any = await dereference(join(SPEC, file), { resolve: { http: false, identity }, parse: { yaml } });
  const base = document.servers[0].variables.basePath.default;
  return Object.entries<any>(document.paths).flatMap(([suffix, methods]) => {
    const template = `${base}${suffix}`.trim();
    const pattern = new RegExp(`^${template.replace(/\/$/, '').replace(/\{\w+\}/g, '[^/]*')}/?$`);
    return Object.entries(methods).map(([method, definition]) => ({
      method: method.toUpperCase(),
      template,
      pattern,
      definition,
    }));
  });
}

export function specOperations(): Promise<Operation[]> {
  const files = hasSpec ? readdirSync(SPEC).filter((name) => name.endsWith('.yaml')) : [];
  return (loaded ??= Promise.all(files.map(operationsIn)).then((lists) => lists.flat()));
}

/** Throws if the body is not what the spec gives for that request and status. */
export async function checkResponse(method: string, url: string, status: number, body: unknown): Promise<void> {
  const pathname = url.split('?')[0]!.replace('/client/r0/', '/client/v3/');
  const operation = (await specOperations()).find((each) => each.method === method && each.pattern.test(pathname));
  const isChallenge = status === 401 && Object.hasOwn(body as object, 'flows');
  const schema =
    status >= 400 && !isChallenge
      ? STANDARD_ERROR
      : operation?.definition.responses[status]?.content?.['application/json']?.schema;
  if (schema === undefined) return;
  // Ajv keeps what it has compiled, by the schema's identity.
  const validate = ajv.compile(schema);
  if (!validate(body)) {
    throw new Error(`${method} ${url} breaks the spec: ${ajv.errorsText(validate.errors)}\n${JSON.stringify(body)}`);
  }
}
