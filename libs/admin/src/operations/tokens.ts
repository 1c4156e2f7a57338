import { invalidParam, notFound, randomString, type MatrixError } from '@ganglion/platform';
import { AccountsModule, RegistrationTokens, type RegistrationToken } from '@ganglion/users';
import { z } from 'zod';
import { family } from '../execution/family.ts';
import { operation, type Context } from '../execution/operation.ts';
import { futureTime } from '../execution/values.ts';

const DEFAULT_LENGTH = 16;

const token = z.string().describe('a token, or the handle that `tokens list` shows');
const limits = {
  uses_allowed: z.int().min(0).nullish().describe('how many may register with it, or none for no limit'),
  expiry_time: futureTime
    .refine((time) => time > Date.now(), 'expected a time in the future')
    .nullish()
    .describe('a date, a time such as 7d, or none'),
};

const tokenEntry = z.object({
  token: z.string(),
  uses_allowed: z.int().nullable(),
  pending: z.int(),
  completed: z.int(),
  expiry_time: z.int().nullable(),
});

const noSuchToken = (): MatrixError => notFound('There is no such registration token');

async function tokenNamed(
  name: string,
  { tokens }: Context & { tokens: RegistrationTokens },
): Promise<RegistrationToken> {
  const found = await tokens.find(name);
  if (found === undefined) throw noSuchToken();
  return found;
}

export const listTokens = operation({
  name: 'tokens list',
  help: 'list registration tokens, by handles, since only their hashes are kept',
  kind: 'query',
  args: { valid: z.boolean().optional().describe('only those that can be used, or with --no-valid the others') },
  result: z.array(tokenEntry),
  inject: { tokens: RegistrationTokens },
  run: ({ valid }, { tokens }) => tokens.list(valid),
});

export const showToken = operation({
  name: 'tokens show',
  help: 'show a token',
  kind: 'query',
  args: { token },
  positional: ['token'],
  secrets: ['token'],
  result: tokenEntry,
  inject: { tokens: RegistrationTokens },
  run: (args, context) => tokenNamed(args.token, context),
});

export const createToken = operation({
  name: 'tokens create',
  help: 'make a token, which lets people register even if allow_registration is off',
  kind: 'action',
  args: {
    token: z
      .string()
      .regex(/^[A-Za-z0-9._~-]{1,64}$/, 'expected 1 to 64 letters, digits or any of . _ ~ -')
      .nullish()
      .describe('default: a random one'),
    length: z.int().min(1).max(64).nullish().describe(`of a random one; default: ${DEFAULT_LENGTH}`),
    ...limits,
  },
  positional: ['token'],
  secrets: ['token'],
  result: tokenEntry,
  inject: { tokens: RegistrationTokens },
  async run(args, context) {
    const made = args.token ?? randomString(args.length ?? DEFAULT_LENGTH);
    if (!(await context.tokens.create(made, args))) throw invalidParam('That token exists already');
    return tokenNamed(made, context);
  },
});

export const updateToken = operation({
  name: 'tokens update',
  help: "change a token's limits",
  kind: 'action',
  args: { token, ...limits },
  positional: ['token'],
  secrets: ['token'],
  result: tokenEntry,
  inject: { tokens: RegistrationTokens },
  async run(args, context) {
    await context.tokens.update(args.token, args);
    return tokenNamed(args.token, context);
  },
});

export const deleteToken = operation({
  name: 'tokens delete',
  help: 'delete a token',
  kind: 'action',
  args: { token },
  positional: ['token'],
  secrets: ['token'],
  result: z.object({ deleted: z.boolean() }),
  inject: { tokens: RegistrationTokens },
  async run(args, { tokens }) {
    if (!(await tokens.delete(args.token))) throw noSuchToken();
    return { deleted: true };
  },
});

export const TOKENS = family({
  name: 'tokens',
  help: 'registration tokens',
  imports: [AccountsModule],
  operations: [listTokens, showToken, createToken, updateToken, deleteToken],
});
