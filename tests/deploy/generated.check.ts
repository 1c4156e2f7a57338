// If this fails, run: npm run manifests
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { dump } from 'js-yaml';
import { ROOT } from '../harness/worker.ts';
import { filesFromCode, NOTICE } from './generated.ts';
import { CHART, K8S } from './manifests.ts';
import { render } from './tools.ts';

const isUpdate = process.env.UPDATE_MANIFESTS !== undefined;

/** A password that the chart generated would be committed, so these manifests name a Secret that the operator makes. */
const ownPassword = (key: string) => ({ bundled: { passwordSecret: { name: 'ganglion-stores', key } } });

/** One file for each template, without the labels that say that Helm manages the objects. */
function filesOfK8s(): Map<string, string> {
  const values = { postgres: ownPassword('postgres-password'), redis: ownPassword('redis-password') };
  const text = render(values, 'ganglion', '--no-hooks').text;
  const files = new Map<string, string>();
  for (const document of text.replace(/^ +(helm\.sh\/chart|\S+managed-by): .*\n/gm, '').split(/^---\n/m)) {
    const [, name, body] = /^# Source: \S+\/(\S+)\n(.*)/s.exec(document) ?? [];
    if (name !== undefined) files.set(name, `${files.get(name) ?? NOTICE}---\n${body!.trim()}\n`);
  }
  const header = { apiVersion: 'kustomize.config.k8s.io/v1beta1', kind: 'Kustomization' };
  return files.set('kustomization.yaml', NOTICE + dump({ ...header, resources: [...files.keys()].sort() }));
}

it("the chart has the code's routes, settings and version", () => {
  for (const [path, text] of filesFromCode()) {
    if (isUpdate) writeFileSync(path, text);
    expect(readFileSync(path, 'utf8')).toBe(text);
  }
  const { version } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  expect(readFileSync(join(CHART, 'Chart.yaml'), 'utf8')).toContain(`\nappVersion: ${version}\n`);
});

it('k8s/ is what the chart renders', () => {
  const files = filesOfK8s();
  if (isUpdate) {
    rmSync(K8S, { recursive: true, force: true });
    mkdirSync(K8S);
    for (const [name, text] of files) writeFileSync(join(K8S, name), text);
  }
  expect(new Map(readdirSync(K8S).map((name) => [name, readFileSync(join(K8S, name), 'utf8')]))).toEqual(files);
});
