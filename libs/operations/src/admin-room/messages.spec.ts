import 'reflect-metadata';
import { MatrixError } from '@ganglion/platform';
import * as fc from 'fast-check';
import { FAMILIES } from '../families.ts';
import { readCommand } from './messages.ts';

/** Each run builds every command. */
const SEEDED = { seed: 8448, numRuns: 25 };

it('takes a quoted word as it stands', async () => {
  const unit = fc.constantFrom('a', ' ', "'", '\\', '$(', '`', ';', '--', '😀', '\0');
  await fc.assert(
    fc.property(fc.string({ unit }), async (text) => {
      const read = await readCommand(`!admin users lock -- "@${text}"`);
      expect(read).toMatchObject({ operation: { name: 'users lock' } });
      expect(Object.values((read as { input: object }).input).flat()).toContain(`@${text}`);
    }),
    { ...SEEDED, numRuns: 10 },
  );
});

it('answers any words after a command with that command, a message or a Matrix error', async () => {
  const odd = [
    '',
    '-',
    '--',
    '-h',
    '--__proto__',
    'constructor',
    '"',
    "'a b'",
    '{',
    '{}',
    'none',
    '-1',
    '1e9',
    '\n```\na',
  ];
  const commands = FAMILIES.flatMap(({ operations }) => operations).map(({ name, args }) => {
    const options = Object.keys(args).map((key) => `--${key.replaceAll('_', '-')}`);
    return fc.tuple(fc.constant(name), fc.array(fc.constantFrom(...odd, ...options), { maxLength: 4 }));
  });
  await fc.assert(
    fc.property(fc.oneof(...commands), async ([name, words]) => {
      const read: unknown = await readCommand(`!admin ${name} ${words.join(' ')}`).catch((error: unknown) => error);
      if (typeof read === 'string') expect(read).toMatch(/^(Error|error|Usage):/);
      else if (!(read instanceof MatrixError)) expect(read).toMatchObject({ operation: { name } });
    }),
    SEEDED,
  );
});
