import { CHART } from './manifests.ts';
import { helm, render } from './tools.ts';

const notesOf = (values: object): string =>
  helm(['install', 'ganglion', CHART, '--dry-run=client'], { serverName: 'example.org', ...values }).split(
    'NOTES:',
  )[1]!;

it.each([
  [{ className: 'nginx' }, 'ImplementationSpecific'],
  [{ annotations: { 'nginx.ingress.kubernetes.io/proxy-body-size': '20m' } }, 'ImplementationSpecific'],
  [{ className: 'public', dottedPathType: 'ImplementationSpecific' }, 'ImplementationSpecific'],
  [{ className: 'alb' }, 'Prefix'],
])('with the Ingress %j, gives paths that have a dot the type %s', (ingress, type) => {
  const chart = render({ ingress: { enabled: true, ...ingress }, delegation: { host: 'matrix.example.org' } });
  const paths = chart.of('Ingress', 'routes').spec.rules.flatMap(({ http }: any) => http.paths);
  const typesOf = (hasDot: boolean) =>
    paths.filter(({ path }: any) => path.includes('.') === hasDot).map(({ pathType }: any) => pathType);
  expect([typesOf(true), new Set(typesOf(false))]).toEqual([[type, type], new Set(['Prefix'])]);
});

it("routes the host of OAuth's issuer too", () => {
  const hostsWith = (oauth: object) => {
    const httpRoute = { enabled: true, parentRefs: [{ name: 'own' }] };
    const chart = render({ ingress: { enabled: true }, httpRoute, config: { oauth } });
    const hosts = chart.of('Ingress', 'routes').spec.rules.map(({ host }: any) => host);
    expect(chart.all('HTTPRoute').map(({ spec }: any) => spec.hostnames)).toContainEqual(hosts);
    return hosts;
  };
  const issuer = 'https://account.example.org:8443/';
  expect(hostsWith({ enabled: true, issuer })).toEqual(['example.org', 'account.example.org']);
  expect([hostsWith({ enabled: true }), hostsWith({ issuer })]).toEqual([['example.org'], ['example.org']]);
});

it("has Envoy Gateway pass paths on unchanged, by a policy in each Gateway's namespace", () => {
  const parentRefs = [{ name: 'own' }, { name: 'public', namespace: 'gateways', sectionName: 'https' }];
  const policies = (envoyClientTrafficPolicy: boolean) =>
    render({ httpRoute: { enabled: true, parentRefs, envoyClientTrafficPolicy } }).all('ClientTrafficPolicy');
  const path = { escapedSlashesAction: 'KeepUnchanged', disableMergeSlashes: true };
  expect(policies(true)).toMatchObject([
    { metadata: { namespace: 'chat' }, spec: { path, targetRefs: [{ kind: 'Gateway', name: 'own' }] } },
    { metadata: { namespace: 'gateways' }, spec: { path, targetRefs: [{ name: 'public', sectionName: 'https' }] } },
  ]);
  expect(policies(false)).toEqual([]);
});

it('has notes that give the scheme of the Ingress', () => {
  expect(notesOf({ ingress: { enabled: true } })).toContain(' http://example.org\n');
  expect(notesOf({ ingress: { enabled: true, tlsSecretName: 'a' } })).toContain(' https://example.org\n');
});

it('has notes that name no worker during a restore, since none runs', () => {
  const notes = notesOf({ backup: { restore: 'a.tar' } });
  expect(notes).toContain('logs --follow job/ganglion-backup');
  expect(notes).not.toMatch(/deployment|helm test/);
});
