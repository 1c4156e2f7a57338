import { globSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ApiSpec, SPEC_DIR } from '../../harness/openapi.ts';
import { ROOT } from '../../harness/worker.ts';

const specs = ['client-server', 'server-server'].map((api) => new ApiSpec(SPEC_DIR, api));

/** Every name that the source gives a field of a schema. Which of them a route knows, its refusals tell. */
export const FIELD_NAMES = [
  ...new Set(
    globSync(join(ROOT, '{apps,libs}/*/src/**/*.ts'), { exclude: ['**/*.spec.ts', '**/config/**'] })
      .map((file) => readFileSync(file, 'utf8'))
      .filter((source) => source.includes("from 'zod'"))
      .flatMap((source) => [...source.matchAll(/[{,]\s+(?:([a-z_]\w*)|'([\w.]+)')(?=[:,]| \})/g)])
      .map(([, bare, quoted]) => (bare ?? quoted)!)
      // `Route` relies on a number being no field's name.
      .filter((name) => name !== 'access_token' && !/^\d/.test(name)),
  ),
];

function exampleOf(schema: any, depth = 0): unknown {
  if (schema === undefined || depth > 4) return undefined;
  if (schema.example !== undefined) return schema.example;
  if (schema.allOf) return Object.assign({}, ...schema.allOf.map((part: any) => exampleOf(part, depth)));
  if (schema.items) return [exampleOf(schema.items, depth + 1)];
  const fields = Object.entries(schema.properties ?? {}).map(([name, field]) => [name, exampleOf(field, depth + 1)]);
  return fields.length > 0 ? Object.fromEntries(fields) : undefined;
}

/** The spec's example of a route's body, if the spec is there and has one. */
export async function specExample(method: string, url: string): Promise<unknown> {
  for (const spec of specs) {
    const content = (await spec.definitionOf(method, url))?.requestBody?.content?.['application/json'];
    if (content) return content.example ?? exampleOf(content.schema);
  }
  return undefined;
}
