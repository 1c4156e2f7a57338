import { StartupError } from '@ganglion/platform';
import { FAILSAFE_SCHEMA, load, Type, YAMLException, type Schema } from 'js-yaml';

const tagOf = (name: string): string => `tag:yaml.org,2002:${name}`;

const scalar = (name: string, form: RegExp, construct: (text: string) => unknown): Type =>
  new Type(tagOf(name), {
    kind: 'scalar',
    resolve: (text: string | null) => form.test(text ?? ''),
    construct: (text: string | null) => construct(text ?? ''),
  });

/** One that a number cannot hold stays text, since it is then a password. */
function integerOf(text: string): number | string {
  const digits = text.replace(/[-+_]/g, '').replace(/^0(?=\d)/, '0o');
  const value = digits.split(':').reduce((sum, part) => sum * 60 + Number(part), 0);
  return Number.isSafeInteger(value) ? value * (text.startsWith('-') ? -1 : 1) : text;
}

const NULL = scalar('null', /^(~|null|Null|NULL|)$/, () => null);

/** YAML 1.1, in which `no` is false and `010` is eight. js-yaml's own types are those of 1.2. */
const SYNAPSE_SCHEMA = FAILSAFE_SCHEMA.extend({
  implicit: [
    NULL,
    scalar('bool', /^(yes|Yes|YES|no|No|NO|true|True|TRUE|false|False|FALSE|on|On|ON|off|Off|OFF)$/, (text) =>
      /^(yes|true|on)$/i.test(text),
    ),
    scalar('int', /^[-+]?(0b[01_]+|0x[\da-fA-F_]+|0[0-7_]*|[1-9][\d_]*(:[0-5]?\d)*)$/, integerOf),
    scalar('float', /^([-+]?\d[\d_]*\.[\d_]*|\.\d[\d_]*)([eE][-+]\d+)?$/, (text) => Number(text.replaceAll('_', ''))),
    scalar('merge', /^<<$/, (text) => text),
  ],
});

/** YAML 1.2, but numbers stay text, since a secret or an ID may consist of digits. */
const MAS_SCHEMA = FAILSAFE_SCHEMA.extend({
  implicit: [NULL, scalar('bool', /^(true|True|TRUE|false|False|FALSE)$/, (text) => /^t/i.test(text))],
});

function parse(text: string, file: string, schema: Schema): unknown {
  try {
    return load(text, { schema, json: true });
  } catch (error) {
    if (!(error instanceof YAMLException)) throw error;
    const line = (error.mark as YAMLException['mark'] | undefined)?.line;
    // An unquoted secret that begins with * or ! would be named as an alias or a tag.
    const reason = /alias|anchor|tag/.test(error.reason)
      ? 'an unknown alias or tag (quote a value that begins with *, & or !)'
      : error.reason;
    throw new StartupError(`${file}${line === undefined ? '' : `, line ${line + 1}`}: not valid YAML: ${reason}`);
  }
}

/** Reads a file as PyYAML does. Of two equal keys, the later counts. */
export const parseSynapseYaml = (text: string, file: string): unknown => parse(text, file, SYNAPSE_SCHEMA);

export const parseMasYaml = (text: string, file: string): unknown => parse(text, file, MAS_SCHEMA);
