import { once } from 'node:events';
import { cpSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { CHART, Manifests } from './manifests.ts';
import { Daemon, render, tool } from './tools.ts';

const folder = mkdtempSync(join(tmpdir(), 'ganglion-helm-'));
afterAll(() => rmSync(folder, { recursive: true }));

/** Renders the chart as an upgrade does, against a stand-in for the API server that has this one Secret. */
async function renderBeside(secret: any): Promise<Manifests> {
  const resources = [{ name: 'secrets', singularName: 'secret', kind: 'Secret', namespaced: true, verbs: ['get'] }];
  const answers: Record<string, object> = {
    '/version': { major: '1', minor: '37', gitVersion: 'v1.37.0' },
    '/api': { kind: 'APIVersions', versions: ['v1'] },
    '/apis': { kind: 'APIGroupList', groups: [] },
    '/api/v1': { kind: 'APIResourceList', groupVersion: 'v1', resources },
    [`/api/v1/namespaces/chat/secrets/${secret.metadata.name}`]: secret,
  };
  await using api = createServer((request, response) => {
    const answer = answers[request.url!.split('?')[0]!];
    response.writeHead(answer ? 200 : 404, { 'content-type': 'application/json' }).end(JSON.stringify(answer));
  });
  await once(api.listen(0, '127.0.0.1'), 'listening');

  // The stand-in knows no other kind.
  const chart = join(folder, 'chart');
  cpSync(CHART, chart, { recursive: true });
  for (const name of readdirSync(join(chart, 'templates')).filter((file) => !/^(_|passwords)/.test(file))) {
    rmSync(join(chart, 'templates', name), { recursive: true });
  }
  const server = `--kube-apiserver=http://127.0.0.1:${(api.address() as AddressInfo).port}`;
  const flags = ['--namespace=chat', '--dry-run=server', '--is-upgrade', '--disable-openapi-validation', server];
  const env = { HOME: folder, KUBECONFIG: '/dev/null' };
  const helm = new Daemon(join(tool('helm'), 'helm'), ['template', 'ganglion', chart, ...flags], { env });
  if ((await helm.ended()) !== 0) throw new Error(helm.output);
  return new Manifests(helm.output);
}

it('generates new passwords at an installation, and keeps them at an upgrade and after an uninstall', async () => {
  const first = render().of('Secret', 'stores');
  const second = render().of('Secret', 'stores');
  expect(new Set([...Object.values(first.data), ...Object.values(second.data)]).size).toBe(4);
  expect(first.metadata.annotations).toEqual({ 'helm.sh/resource-policy': 'keep' });
  expect((await renderBeside(first)).of('Secret', 'stores').data).toEqual(first.data);
});
