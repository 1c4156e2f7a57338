import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Ajv } from 'ajv';
import { run, tool } from './tools.ts';

/** The oldest that the chart allows, and the newest. */
const KUBERNETES_VERSIONS = ['1.30', '1.37'];

const CUSTOM_GROUPS: Record<string, string> = {
  'gateway.networking.k8s.io/v1': '@kubernetes-models/gateway-api',
  'gateway.envoyproxy.io/v1alpha1': '@kubernetes-models/envoy-gateway',
  'monitoring.coreos.com/v1': '@kubernetes-models/prometheus-operator',
};

const VALIDATE_CUSTOM = `
  const [module, json] = process.argv.slice(1);
  const object = JSON.parse(json);
  try {
    new (await import(module))[object.kind](object).validate();
  } catch (error) {
    console.log(error.message);
  }
`;

const releases = KUBERNETES_VERSIONS.map((version) => {
  const schema = JSON.parse(readFileSync(join(tool('schemas'), `${version}.json`), 'utf8'));
  const ajv = new Ajv({ strict: false, validateFormats: false, validateSchema: false }).addSchema(schema, 'all');
  return { version, ajv, definitions: Object.entries<any>(schema.$defs) };
});

function builtInFaults(object: any): string[] {
  const isIt = ({ group, version, kind }: any) =>
    kind === object.kind && [group, version].filter(Boolean).join('/') === object.apiVersion;
  return releases.flatMap(({ version, ajv, definitions }) => {
    const [name] = definitions.find(([, schema]) => schema['x-kubernetes-group-version-kind']?.some(isIt)) ?? [];
    if (name === undefined) return [`${version} has no such kind`];
    return ajv.validate(`all#/$defs/${name}`, object) ? [] : [`${version}: ${ajv.errorsText()}`];
  });
}

function customFaults(object: any, library: string): string[] {
  const args = ['--input-type=module', '--eval', VALIDATE_CUSTOM, `${library}/${object.apiVersion}/${object.kind}`];
  return [run(process.execPath, [...args, JSON.stringify(object)], { cwd: tool('schemas') })].filter(Boolean);
}

/** What Kubernetes' schemas have against an object. In a built-in kind, that includes a field that they do not know. */
export function schemaFaults(object: any): string[] {
  const library = CUSTOM_GROUPS[object.apiVersion];
  const faults = library ? customFaults(object, library) : builtInFaults(object);
  return faults.map((fault) => `${object.kind} ${object.metadata.name}: ${fault}`);
}
