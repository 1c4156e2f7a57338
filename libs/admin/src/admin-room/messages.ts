import { markup, MatrixError } from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { Command, CommanderError } from 'commander';
import { addCommands, type Invocation } from '../execution/commands.ts';
import type { Operation } from '../execution/operation.ts';
import { printable } from '../execution/render.ts';
import { FAMILIES } from '../operations/families.ts';
import { parseLink, usersIn, withoutLinks } from './links.ts';
import { textOf } from './pills.ts';
import { withHyphens, wordsOf } from './words.ts';

const PREFIX = /^!admin(\s|$)/;
/** A reply has its text twice, once escaped, and an event holds 64 KiB. */
const MAX_REPLY_BYTES = 56_000;

export const isCommand = ({ msgtype, body }: JsonObject): boolean =>
  msgtype === 'm.text' && typeof body === 'string' && PREFIX.test(body);

const operationNamed = (family?: string, verb?: string): Operation | undefined =>
  FAMILIES.flatMap(({ operations }) => operations).find(({ name }) => name === [family, verb].join(' '));

/** A link to an event stands for both arguments of a command that takes a room and an event. */
function withRoomOfEvent(words: string[]): string[] {
  const [family, verb, first = '', next = '-'] = words;
  const takesBoth = operationNamed(family, verb)?.positional?.join() === 'room,event';
  const isAlone = parseLink(first)?.eventId !== undefined && next.startsWith('-');
  return takesBoth && isAlone ? words.toSpliced(2, 0, first) : words;
}

/** As `readCommand`, for a message that may have pills. `implied` are those whom a client mentions unasked in a reply. */
export async function readMessage(content: JsonObject, implied: readonly string[]): Promise<Invocation | string> {
  try {
    const { text, mentioned, unlinked } = textOf(content);
    const command = await readCommand(text);
    const doubtful = unlinked.find((userId) => !implied.includes(userId));
    if (typeof command === 'string' || doubtful === undefined) return command;
    // Any other user whom it names may have come from the display name.
    if (usersIn(command.input).every((user) => mentioned.includes(user))) return command;
    return `Error: The message mentions ${doubtful} without a link. Type each user's ID.`;
  } catch (error) {
    if (error instanceof MatrixError) return `Error: ${error.message}`;
    throw error;
  }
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
    invoke: ({ operation, input }) => Promise.resolve(void invocations.push({ operation, input: withoutLinks(input) })),
  });
  try {
    await program.parseAsync(withRoomOfEvent(wordsOf(line).slice(1)), { from: 'user' });
  } catch (error) {
    if (error instanceof MatrixError) say(`Error: ${error.message}`);
    else if (!(error instanceof CommanderError)) throw error;
  }
  return invocations[0] ?? said.join('').trimEnd();
}

/** For a message that could not be read: whether it gives arguments to a command that takes a secret. */
export function mayHoldSecret(body: string): boolean {
  const [, family, verb, ...words] = body.trim().split(/\s+/);
  const isHelp = (word: string): boolean => ['--help', '-h'].includes(withHyphens(word));
  return operationNamed(family, verb)?.secrets !== undefined && !words.every(isHelp);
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
