import { ProgressBar } from './progress-bar.ts';

function written(terminal: { isTTY?: boolean; columns?: number }): string[] {
  const texts: string[] = [];
  let now = 0;
  const bar = new ProgressBar({ ...terminal, write: (text) => texts.push(text) }, () => now);
  bar.begin('Copying', 100_000, 'events');
  for (; now < 5000; bar.advance(5000)) now += 1000;
  bar.begin('Files', 2 ** 30, 'bytes');
  now += 8000;
  bar.advance(2 ** 23);
  bar[Symbol.dispose]();
  return texts;
}

it('prints a line every few seconds without a terminal', () => {
  expect(written({})).toEqual([
    'Copying: 25%, 25,000 events, 5,000/s, 15 s left\n',
    'Copying: 25,000 events in 5 s.\n',
    'Files: 0%, 8.0 MiB, 1.0 MiB/s, 17 min left\n',
    'Files: 8.0 MiB in 8 s.\n',
  ]);
});

it('redraws one line on a terminal, within its width', () => {
  expect(written({ isTTY: true, columns: 80 })).toContain(
    '\r\u001b[KCopying: [#####---------------] 25%, 25,000 events, 5,000/s, 15 s left',
  );
  expect(written({ isTTY: true, columns: 21 })).toContain('\r\u001b[KCopying: [#####-----');
});
