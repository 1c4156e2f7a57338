import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { FAMILIES } from '@ganglion/admin';
import { Ajv2020 } from 'ajv/dist/2020.js';
import { z } from 'zod';
import { path, type Client } from './client.ts';
import type { Cluster } from './cluster.ts';
import { cleanEnv, ROOT, type Worker } from './worker.ts';

export const ADMIN = '/_synapse/admin';

export interface Outcome {
  code: number;
  stdout: string;
  stderr: string;
}

/** A record as the admin room shows it, by its fields' names. */
export function fieldsOf(text: string): Record<string, string> {
  return Object.fromEntries(text.split('\n').map((line) => /^(\S+) *(.*)$/.exec(line)!.slice(1)));
}

const ajv = new Ajv2020({ strict: false, validateFormats: false });

/** Holds what a command printed to the schema that its operation declares. */
function checkResult(words: string[], rows: unknown[]): void {
  const name = words
    .filter((word) => !word.startsWith('-'))
    .slice(0, 2)
    .join(' ');
  const { result } = FAMILIES.flatMap(({ operations }) => operations).find((each) => each.name === name)!;
  const schema = z.toJSONSchema(result!, { unrepresentable: 'any' });
  if (!ajv.validate(schema, schema.type === 'array' ? rows : rows[0])) throw new Error(`${name}: ${ajv.errorsText()}`);
}

/** A cluster's `background` worker and an admin, with the three ways in: the room, the command line and HTTP. */
export class Operator {
  background!: Worker;
  client!: Client;
  roomId!: string;

  constructor(
    readonly cluster: Cluster,
    private readonly env: NodeJS.ProcessEnv = {},
  ) {}

  async start(): Promise<void> {
    this.client = await this.cluster.user('admin');
    const since = await this.client.token();
    await this.cluster.sql('update accounts set admin = true where user_id = $1', [this.client.userId]);
    this.background = await this.cluster.worker('background', this.env).start();
    this.roomId = await this.client.syncUntil(since, ({ rooms }) => Object.keys(rooms?.invite ?? {})[0]);
    await this.client.join(this.roomId);
  }

  /** The content of the answer to a message in the admin room. For a job, that is the one at its end. */
  async ask(body: string, user: Client = this.client, extra: object = {}): Promise<any> {
    const since = await user.token();
    const eventId = await user.say(this.roomId, body, extra);
    const isAnswer = ({ content }: any) =>
      content['m.relates_to']?.['m.in_reply_to'].event_id === eventId && !content.body.startsWith('Started the job');
    const find = ({ rooms }: any) => rooms?.join?.[this.roomId]?.timeline?.events.find(isAnswer);
    return (await user.syncUntil(since, find)).content;
  }

  async room(command: string): Promise<string> {
    return (await this.ask(`!admin ${command}`)).body;
  }

  async fields(command: string): Promise<Record<string, string>> {
    return fieldsOf(await this.room(command));
  }

  /** Runs the bundle that `ganglion admin` turns into. */
  cli(words: string[], input = ''): Promise<Outcome> {
    const env = { ...cleanEnv(), ...this.cluster.settings(this.env) };
    return new Promise((resolve) => {
      const done = (error: { code?: unknown } | null, stdout: string, stderr: string) =>
        resolve({ code: error ? Number(error.code) : 0, stdout, stderr });
      execFile(process.execPath, [join(ROOT, 'dist/admin.js'), ...words], { env }, done).stdin!.end(input);
    });
  }

  /** What a command that must succeed prints with `--json`. */
  async json(words: string[], input?: string): Promise<any[]> {
    const { code, stdout, stderr } = await this.cli([...words, '--json'], input);
    if (code !== 0) throw new Error(`ganglion admin ${words.join(' ')}: ${stderr}`);
    const rows = stdout.split('\n').flatMap((line) => (line === '' ? [] : JSON.parse(line)));
    checkResult(words, rows);
    return rows;
  }

  /** Tags a path under `/_synapse/admin`, and gives a function that sends the request. */
  readonly http =
    (parts: TemplateStringsArray, ...values: (string | number)[]) =>
    (method = 'GET', body: object | undefined = method === 'GET' ? undefined : {}): Promise<any> =>
      this.client.ok(method, ADMIN + path(parts, ...values), body);
}
