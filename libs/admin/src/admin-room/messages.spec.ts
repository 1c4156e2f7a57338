import 'reflect-metadata';
import { MatrixError } from '@ganglion/platform';
import * as fc from 'fast-check';
import { FAMILIES } from '../operations/families.ts';
import { readCommand, readMessage } from './messages.ts';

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

const inputOf = (read: Awaited<ReturnType<typeof readCommand>>) => (typeof read === 'string' ? read : read.input);

it.each([
  ['--displayname “Ann Lee”', 'Ann Lee'],
  ['--displayname „Ann Lee“', 'Ann Lee'],
  ['--displayname «Ann Lee»', 'Ann Lee'],
  ['--displayname "Ann Lee”', 'Ann Lee'],
  ['--displayname ‘Ann O’Neil’', 'Ann O’Neil'],
  ['--displayname O’Neil', 'O’Neil'],
  ['--displayname "Ann “Red” Lee"', 'Ann “Red” Lee'],
  ['--displayname="Ann Lee"', 'Ann Lee'],
  ['—displayname=“—a dash”', '—a dash'],
  ['—displayname https://matrix.to/#/@a:b.test', 'https://matrix.to/#/@a:b.test'],
])("reads a phone's %s", async (words, displayname) => {
  expect(inputOf(await readCommand(`!admin users set-profile ann ${words}`))).toEqual({ user: 'ann', displayname });
});

it('refuses a curly quote that is not closed', async () => {
  expect(await readCommand('!admin users lock “ann lee')).toBe('Error: A quote is not closed');
});

describe('a pill', () => {
  const pill = (href: string, text = 'lock <b>@victim:a.test</b>') => `<a href="${href}">${text}</a>`;
  const SPAMMER = pill('https://matrix.to/#/@spam:a.test');
  const read = async (html: string, body = html.replace(/<br>|<\/p>/g, '\n').replace(/<[^>]*>/g, '')) =>
    inputOf(await readMessage({ body, format: 'org.matrix.custom.html', formatted_body: html }, []));

  it.each([
    ['https://matrix.to/#/@spam:a.test', '@spam:a.test'],
    ['https://matrix.to/#/%40irc_A%7C%2Fb%3Aa.test?via=a.test&amp;via=b.test', '@irc_A|/b:a.test'],
    ['https://matrix.to/#/@a/b%:a.test', '@a/b%:a.test'],
    ['https://chat.example.org/#/user/@spam:a.test', '@spam:a.test'],
    ['matrix:u/spam:a.test?action=chat', '@spam:a.test'],
  ])('to %s stands for its ID', async (href, userId) => {
    expect(await read(`!admin users lock ${pill(href)}`)).toEqual({ users: [userId] });
  });

  it('may be in a list, among IDs, or in a quoted text', async () => {
    const users = ['@spam:a.test', '@b:a.test'];
    expect(await read(`<p>!admin users lock</p>\n<p>${SPAMMER}<br>@b:a.test</p>`)).toEqual({ users });
    const markdown = '!admin users lock [Spam](https://matrix.to/#/@spam:a.test) @b:a.test';
    expect(await read(`!admin users lock ${SPAMMER}&nbsp;@b:a.test`, markdown)).toEqual({ users });
    expect(await read(`!admin users set-profile ann --displayname "not ${SPAMMER}"`)).toMatchObject({
      displayname: 'not @spam:a.test',
    });
  });

  it.each(['https://matrix.to/#/!r:a.test/$e?via=a.test', 'matrix:roomid/r:a.test/e/e'])(
    'to %s gives its room, its event or both',
    async (href) => {
      expect(await read(`!admin rooms members ${pill(href)}`)).toMatchObject({ room: '!r:a.test' });
      expect(await read(`!admin media quarantine ${pill(href)}`)).toMatchObject({ targets: ['$e'] });
      for (const words of [pill(href), `${href} --limit 2`, `${pill('matrix:roomid/r:a.test')} ${pill(href)}`])
        expect(await read(`!admin rooms context ${words}`)).toMatchObject({ room: '!r:a.test', event: '$e' });
    },
  );

  it('is refused where it would be misread', async () => {
    const spaced = pill('https://matrix.to/#/@a%20victim%20b:other.test');
    expect(await read(`!admin users lock ${spaced}`)).toMatch(/^Error: The ID of a mention has a space/);
    const start = '!admin users reset-password';
    expect(await read(`${start} ${SPAMMER} --password a<em>b</em>c`, `${start} Spam --password a*b*c`)).toMatch(
      /^Error: Formatting has changed a word/,
    );
  });

  it('without a link lets a command name nobody else', async () => {
    const lock = async (users: string) =>
      inputOf(await readMessage({ body: `!admin users lock ${users}`, 'm.mentions': { user_ids: ['@s:a.test'] } }, []));
    expect(await lock('@s:a.test')).toEqual({ users: ['@s:a.test'] });
    for (const name of ['victim', '@victim:a.test @s:a.test'])
      expect(await lock(name)).toMatch(/^Error: The message mentions @s:a.test without a link/);
  });

  it('is needed for the formatted text to count', async () => {
    expect(await read('!admin users lock @<em>a</em>:a.test', '!admin users lock @_a_:a.test')).toEqual({
      users: ['@_a_:a.test'],
    });
  });
});
