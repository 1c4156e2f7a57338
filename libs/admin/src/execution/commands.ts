import { parseJsonText } from '@ganglion/platform';
import { Argument, Option, type Command } from 'commander';
import { z } from 'zod';
import type { Family, Operation } from './operation.ts';

export interface Invocation {
  readonly operation: Operation;
  /** Not yet checked. */
  readonly input: Record<string, unknown>;
}

interface Parameter {
  readonly types: readonly unknown[];
  readonly isRequired: boolean;
  readonly help: string;
  readonly defaultValue: unknown;
}

const typesOf = ({ type, anyOf }: z.core.JSONSchema.JSONSchema): unknown[] => anyOf?.flatMap(typesOf) ?? [type].flat();

function parameterOf(schema: z.core.$ZodType): Parameter {
  const described = z.toJSONSchema(schema, { io: 'input', unrepresentable: 'any' });
  const absent = z.safeParse(schema, undefined);
  const choices = described.enum === undefined ? '' : `: ${described.enum.join(', ')}`;
  const help = (described.description ?? '') + choices;
  return { types: typesOf(described), isRequired: !absent.success, help, defaultValue: absent.data };
}

/** A word as the type that its argument has. What does not fit stays text, for the schema to refuse. */
function valueOf(name: string, given: unknown, { types }: Parameter): unknown {
  if (typeof given !== 'string') return given;
  if (types.includes('integer') && /^-?\d+$/.test(given)) return Number(given);
  if (types.includes('null') && given === 'none') return null;
  return types.includes('object') ? parseJsonText(given, name) : given;
}

const dashed = (name: string): string => name.replaceAll('_', '-');

function addOption(command: Command, name: string, { types, help, defaultValue, isRequired }: Parameter): Option {
  const isFlag = types.includes('boolean');
  const value = isFlag ? '' : types.includes('array') ? ' <value...>' : ' <value>';
  const note = defaultValue ? ` (default: ${JSON.stringify(defaultValue)})` : '';
  const option = new Option(`--${dashed(name)}${value}`, help + note).makeOptionMandatory(isRequired);
  command.addOption(option);
  if (isFlag) command.addOption(new Option(`--no-${dashed(name)}`).hideHelp(defaultValue === false));
  return option;
}

export interface Shell {
  /** The lines of standard input or of a code block, for a list that the command does not give. */
  lines(): Promise<string>;
  invoke(invocation: Invocation): Promise<void>;
}

function addCommand(group: Command, operation: Operation, shell: Shell): void {
  const { name, help, args, positional = [], document } = operation;
  const command = group.command(name.slice(name.indexOf(' ') + 1)).description(help);
  const parameters = new Map(Object.entries(args).map(([key, schema]) => [key, parameterOf(schema)]));
  const readers = new Map<string, () => unknown>();
  for (const [index, key] of positional.entries()) {
    const { types = [], isRequired, help: about } = parameters.get(key) ?? {};
    const isList = types.includes('array');
    const usage = isList ? `[${dashed(key)}...]` : isRequired ? `<${dashed(key)}>` : `[${dashed(key)}]`;
    command.addArgument(new Argument(usage, isList ? `${about ?? ''}; or one a line, as input` : about));
    readers.set(key, async (): Promise<unknown> => {
      if (!isList || command.args.length > index) return command.processedArgs[index];
      return (await shell.lines()).split('\n').flatMap((line) => line.trim() || []);
    });
  }
  if (document !== undefined) readers.set(document, () => shell.lines());
  for (const [key, parameter] of parameters) {
    if (readers.has(key)) continue;
    const option = addOption(command, key, parameter);
    readers.set(key, () => command.getOptionValue(option.attributeName()));
  }
  command.action(async () => {
    const input: Record<string, unknown> = {};
    for (const [key, parameter] of parameters) input[key] = valueOf(key, await readers.get(key)?.(), parameter);
    await shell.invoke({ operation, input });
  });
}

/** Gives `parent` a command for each operation. The command line and the admin room both read commands with it. */
export function addCommands(parent: Command, families: readonly Family[], shell: Shell): void {
  for (const { name, help, operations } of families) {
    const group = parent.command(name).description(help);
    const sorted = operations.toSorted((a, b) => a.name.localeCompare(b.name, 'en'));
    for (const operation of sorted) addCommand(group, operation, shell);
  }
}
