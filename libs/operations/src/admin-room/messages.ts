import { addCommands, printable, type Invocation } from '@ganglion/admin';
import { invalidParam, markup, MatrixError } from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { Command, CommanderError } from 'commander';
import { FAMILIES } from '../families.ts';

const PREFIX = /^!admin(\s|$)/;
/** A reply has its text twice, once escaped, and an event holds 64 KiB. */
const MAX_REPLY_BYTES = 56_000;

export const isCommand = ({ msgtype, body }: JsonObject): boolean =>
  msgtype === 'm.text' && typeof body === 'string' && PREFIX.test(body);

/** Words, of which one in double or single quotes may hold spaces. */
function wordsOf(line: string): string[] {
  return [...line.matchAll(/"([^"]*)"(?!\S)|'([^']*)'(?!\S)|\S+/g)].map(([word, double, single]) => {
    if (double === undefined && single === undefined && /^["']/.test(word)) throw invalidParam('A quote is not closed');
    return double ?? single ?? word;
  });
}

/** What a message asks for, or the help or the complaint to answer with. Its first line is the command. */
export async function readCommand(body: string): Promise<Invocation | string> {
  const [line = '', ...rest] = body.split('\n');
  const said: string[] = [];
  const say = (text: string): void => void said.push(text);
  const program = new Command('!admin')
    .exitOverride()
    .configureHelp({ helpWidth: 120 })
    .configureOutput({ writeOut: say, writeErr: say, getOutHasColors: () => false, getErrHasColors: () => false });
  const invocations: Invocation[] = [];
  addCommands(program, FAMILIES, {
    lines: () => Promise.resolve(rest.filter((text) => !text.trim().startsWith('```')).join('\n')),
    invoke: (invocation) => Promise.resolve(void invocations.push(invocation)),
  });
  try {
    await program.parseAsync(wordsOf(line).slice(1), { from: 'user' });
  } catch (error) {
    if (error instanceof MatrixError) say(`Error: ${error.message}`);
    else if (!(error instanceof CommanderError)) throw error;
  }
  return invocations[0] ?? said.join('').trimEnd();
}

/** For a message that could not be read: whether it gives arguments to a command that takes a secret. */
export function mayHoldSecret(body: string): boolean {
  const [, family, verb, ...words] = body.trim().split(/\s+/);
  const named = FAMILIES.flatMap(({ operations }) => operations).find(({ name }) => name === [family, verb].join(' '));
  return named?.secrets !== undefined && words.some((word) => word !== '--help' && word !== '-h');
}

/** A notice in which everything is text: no markup, no link and no mention. It reads no more lines than fit. */
export async function replyTo(eventId: string, lines: AsyncIterable<string> | Iterable<string>): Promise<JsonObject> {
  const shown: string[] = [];
  let bytes = 0;
  for await (const whole of lines) {
    const line = printable(whole.length > 2000 ? `${whole.slice(0, 2000).toWellFormed()}…` : whole);
    bytes += Buffer.byteLength(JSON.stringify([line, markup`${line}`.source]));
    shown.push(bytes > MAX_REPLY_BYTES ? '… The rest does not fit. Narrow the list, or use `ganglion admin`.' : line);
    if (bytes > MAX_REPLY_BYTES) break;
  }
  const body = shown.join('\n');
  return {
    msgtype: 'm.notice',
    body,
    format: 'org.matrix.custom.html',
    formatted_body: markup`<pre><code>${body}</code></pre>`.source,
    'm.mentions': {},
    'm.relates_to': { 'm.in_reply_to': { event_id: eventId } },
  };
}
