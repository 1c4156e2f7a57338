import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { dereference } from '@apidevtools/json-schema-ref-parser';
import { Ajv2020 } from 'ajv/dist/2020.js';
import { load } from 'js-yaml';
import { SPEC_DIR } from './spec-folder.js';

export { hasSpec, SPEC_DIR } from './spec-folder.js';

export interface Operation {
  method: string;
  /** Such as `/_matrix/client/v3/rooms/{roomId}/join`. */
  template: string;
  pattern: RegExp;
  /** Its references are not resolved. */
  definition: any;
  file: string;
  /** Its key under the file's `paths`. */
  suffix: string;
}

const ajv = new Ajv2020({ strict: false, validateFormats: false, validateSchema: false, addUsedSchema: false });
const STANDARD_ERROR = {
  type: 'object',
  required: ['errcode', 'error'],
  properties: { errcode: { type: 'string' }, error: { type: 'string' } },
};
/** The spec indents some braces less than newer parsers allow. */
const yaml = { parse: ({ data }: any): any => load(String(data)) };
/** Some request bodies refer to the identity service's definitions, which may be absent. Responses do not. */
const identity = { order: 0, canRead: /api\/identity\//, read: () => 'type: object' };

function operationsIn(file: string): Operation[] {
  const document: any = load(readFileSync(file, 'utf8'));
  const base = document.servers?.[0].variables.basePath.default;
  return Object.entries<any>(document.paths ?? {}).flatMap(([suffix, methods]) => {
    const template = `${base}${suffix}`.trim();
    const pattern = new RegExp(`^${template.replace(/\/$/, '').replace(/\{\w+\}/g, '[^/]*')}/?$`);
    const common = { template, pattern, file, suffix };
    return Object.entries(methods).map(([method, definition]) => ({
      ...common,
      method: method.toUpperCase(),
      definition,
    }));
  });
}

const parameterCount = ({ template }: Operation) => template.split('{').length;

/** An API in one copy of the spec. An absent copy has no operations. */
export class ApiSpec {
  private index: Operation[] | undefined;
  /** Resolving a file's references is the slow part, so it is done only for those that a test uses. */
  private readonly documents = new Map<string, Promise<any>>();

  constructor(
    private readonly folder: string,
    private readonly api = 'client-server',
  ) {}

  /** Of two that match a path, the more literal comes first. */
  get operations(): Operation[] {
    const api = join(this.folder, 'api', this.api);
    return (this.index ??= (existsSync(api) ? readdirSync(api) : [])
      .filter((name) => name.endsWith('.yaml'))
      .flatMap((name) => operationsIn(join(api, name)))
      .sort((a, b) => parameterCount(a) - parameterCount(b)));
  }

  /** Throws if the body is not what the spec gives for that request and status. */
  async check(method: string, url: string, status: number, body: unknown): Promise<void> {
    const isChallenge = status === 401 && Object.hasOwn(body as object, 'flows');
    const schema = status >= 400 && !isChallenge ? STANDARD_ERROR : await this.schemaFor(method, url, status);
    if (schema === undefined) return;
    // Ajv keeps what it has compiled, by the schema's identity.
    const validate = ajv.compile(schema);
    if (!validate(body)) {
      throw new Error(`${method} ${url} breaks the spec: ${ajv.errorsText(validate.errors)}\n${JSON.stringify(body)}`);
    }
  }

  private async schemaFor(method: string, url: string, status: number): Promise<object | undefined> {
    // With this parameter, MSC4140 gives `/send` and `/state` another answer.
    if (url.includes('org.matrix.msc4140.delay=')) return undefined;
    return (await this.definitionOf(method, url))?.responses[status]?.content?.['application/json']?.schema;
  }

  /** What the spec says of a request, with its references resolved. */
  async definitionOf(method: string, url: string): Promise<any> {
    const pathname = url.split('?')[0]!.replace('/client/r0/', '/client/v3/');
    const operation = this.operations.find((each) => each.method === method && each.pattern.test(pathname));
    if (operation === undefined) return undefined;
    const { file, suffix } = operation;
    if (!this.documents.has(file)) {
      this.documents.set(file, dereference(file, { resolve: { http: false, identity }, parse: { yaml } }));
    }
    return (await this.documents.get(file)).paths[suffix][method.toLowerCase()];
  }
}

const spec = new ApiSpec(SPEC_DIR);

export function specOperations(): Promise<Operation[]> {
  return Promise.resolve(spec.operations);
}

export function checkResponse(method: string, url: string, status: number, body: unknown): Promise<void> {
  return spec.check(method, url, status, body);
}
