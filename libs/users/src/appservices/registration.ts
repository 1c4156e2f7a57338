import { messageOf, optional, StartupError, suggest } from '@ganglion/platform';
import { FAILSAFE_SCHEMA, load, YAMLException } from 'js-yaml';
import { z } from 'zod';

/** The file is read with every value as text, so that a token such as `0123` or `1e5` keeps its spelling. */
const text = z.string('expected text').min(1, 'must not be empty');
const flag = z.stringbool({
  truthy: ['true', 'yes', 'on'],
  falsy: ['false', 'no', 'off'],
  error: 'expected true or false',
});
const token = text.regex(/^[!-~]+$/, 'may hold only ASCII characters, and no space');

const orNull = <Schema extends z.ZodType>(schema: Schema): z.ZodOptional<z.ZodType<z.output<Schema> | undefined>> =>
  z
    .preprocess((value) => (typeof value === 'string' && /^(null|~|)$/i.test(value) ? null : value), optional(schema))
    .optional();

/** Bridges write patterns for servers that match from an ID's start, and not up to its end. */
const pattern = text.transform((source, context) => {
  try {
    if (/\[:\w+:\]/.test(source)) throw new Error('write a range such as a-z in place of a class such as [:alpha:]');
    return new RegExp(`^(?:${new RegExp(source).source})`);
  } catch (error) {
    context.addIssue({ code: 'custom', message: messageOf(error) });
    return z.NEVER;
  }
});

const namespace = z.object({ regex: pattern, exclusive: flag.default(false) }, 'expected regex and exclusive');
const namespaces = orNull(z.array(namespace, 'expected a list'));

const url = text
  .refine((given) => /^https?:\/\/[^?#@]+$/i.test(given) && URL.canParse(given), {
    error: 'expected null, or an http or https URL without a user or a query',
  })
  .transform((given) => given.replace(/\/+$/, ''));

/** Bridges add keys of their own, which are ignored. */
const schema = z.object(
  {
    id: text.regex(/^\P{Cc}{1,255}$/u, 'expected one line of at most 255 characters'),
    url: orNull(url),
    as_token: token,
    hs_token: token,
    sender_localpart: text,
    namespaces: orNull(
      z.object({ users: namespaces, aliases: namespaces, rooms: namespaces }, 'expected users, aliases and rooms'),
    ),
    rate_limited: orNull(flag),
    protocols: orNull(z.array(text, 'expected a list')),
    receive_ephemeral: orNull(flag),
    'de.sorunome.msc2409.push_ephemeral': orNull(flag),
    'org.matrix.msc3202': orNull(flag),
  },
  'expected keys such as id and as_token',
);

export type Registration = z.infer<typeof schema>;
export type Namespace = z.infer<typeof namespace>;

function hintFor(yaml: string, line: string, reason: string): string {
  if (/^[\s-]*regex:\s*@/.test(line) || reason.includes('escape')) return " (put a regex in 'single quotes')";
  if (line.startsWith('```')) return ' (remove the Markdown fence)';
  const index = yaml.split('\n').findIndex((each) => each.includes('\u00a0'));
  return index === -1 ? '' : ` (line ${index + 1} has a no-break space)`;
}

export function parseYaml(yaml: string, label: string): unknown {
  try {
    return load(yaml, { schema: FAILSAFE_SCHEMA });
  } catch (error) {
    if (!(error instanceof YAMLException)) throw error;
    // The error's own message goes on to quote the file, tokens included. One about the whole file has no mark.
    const line = (error.mark as YAMLException['mark'] | undefined)?.line;
    const hint = hintFor(yaml, yaml.split('\n')[line ?? -1] ?? '', error.reason);
    throw new StartupError(
      `${label}${line === undefined ? '' : `, line ${line + 1}`}: not valid YAML: ${error.reason}${hint}`,
    );
  }
}

function describe({ path, message, input, code }: z.core.$ZodIssue): string {
  const place = path.map((part) => (typeof part === 'number' ? `item ${part + 1}` : String(part))).join(', ');
  if (place === '') return message;
  // An unquoted alias pattern begins with #, which makes a comment of it.
  if (input === null && path.at(-1) === 'regex') return `${place}: is empty (put it in 'single quotes')`;
  return `${place}: ${code === 'invalid_type' && input === undefined ? 'is missing' : message}`;
}

/** `, line 3`, for a key that begins a line. The parser keeps no positions. */
function placeOf(yaml: string, key: PropertyKey | undefined): string {
  const index = yaml.split('\n').findIndex((line) => /^\s*["']?([^\s:"']+)["']?\s*:/.exec(line)?.[1] === key);
  return key === undefined || index === -1 ? '' : `, line ${index + 1}`;
}

/** Unknown keys are allowed, so a misspelt one would silently make a service that hears nothing. */
function refuseMisspelt(table: unknown, known: readonly string[], yaml: string, label: string): void {
  const given = Object.keys(z.looseObject({}).safeParse(table).data ?? {});
  const absent = known.filter((key) => !given.includes(key) && !key.includes('.'));
  for (const key of absent.length === 0 ? [] : given.filter((each) => !known.includes(each))) {
    const meant = suggest(key.toLowerCase(), absent);
    if (meant === undefined || Math.abs(meant.length - key.length) > 1 || meant[0] !== key[0]?.toLowerCase()) continue;
    throw new StartupError(`${label}${placeOf(yaml, key)}: unknown key ${JSON.stringify(key)}; did you mean ${meant}?`);
  }
}

/** Errors begin with `label`, and quote no token. */
export function parseRegistration(yaml: string, label: string): Registration {
  const document = parseYaml(yaml, label);
  refuseMisspelt(document, Object.keys(schema.shape), yaml, label);
  const spaces = z.object({ namespaces: z.unknown() }).safeParse(document).data?.namespaces;
  refuseMisspelt(spaces, ['users', 'aliases', 'rooms'], yaml, label);
  const { data, error } = schema.safeParse(document, { reportInput: true });
  if (error) {
    const [top, inner] = error.issues[0]?.path ?? [];
    const place = placeOf(yaml, typeof inner === 'string' ? inner : top);
    throw new StartupError(`${label}${place}: ${error.issues.map(describe).join('; ')}`);
  }
  if (!Object.hasOwn(document ?? {}, 'url')) throw new StartupError(`${label}: url: is missing (write null for none)`);
  return data;
}
