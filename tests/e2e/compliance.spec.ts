import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { useCluster } from '../harness/cluster.ts';
import { hasSpec, specOperations } from '../harness/openapi.ts';
import { ROOT } from '../harness/worker.ts';

const cluster = useCluster({ replicas: 1, media: 1, env: { GANGLION_OAUTH__ENABLED: 'true' } });

const listed = [
  ...readFileSync(join(ROOT, 'docs/reference/compliance.md'), 'utf8').matchAll(/^- `([A-Z]+ \/\S+)`$/gm),
].map(([, endpoint]) => endpoint!);

async function unserved(endpoints: string[]): Promise<string[]> {
  const found = [];
  for (const endpoint of new Set(endpoints)) {
    const [method, template] = endpoint.split(' ');
    const body = method === 'GET' ? undefined : '{}';
    const response = await fetch(cluster.url + template!.replace(/\{\w+\}/g, 'x'), { method, body });
    if ((await response.text()).includes('M_UNRECOGNIZED')) found.push(endpoint);
  }
  return found.sort();
}

// Without the spec, this can only check that what is listed is not served.
it('docs/reference/compliance.md lists exactly the endpoints that are not served', async () => {
  const inSpec = (await specOperations()).map(({ method, template }) => `${method} ${template}`);
  expect(listed.length).toBeGreaterThan(0);
  expect(await unserved(hasSpec ? inSpec : listed)).toEqual(listed.toSorted());
});
