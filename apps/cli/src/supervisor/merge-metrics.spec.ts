import { mergeMetrics, withReplica } from './merge-metrics.ts';

it('labels every sample, whatever its labels hold', () => {
  const text = ['# HELP a A {thing}', 'a 1', 'a{} 2', 'a{route="/{x} \\" \u2028y"} 3', ''].join('\n');
  expect(withReplica(text, 2).split('\n')).toEqual([
    '# HELP a A {thing}',
    'a{replica="2"} 1',
    'a{replica="2"} 2',
    'a{replica="2",route="/{x} \\" \u2028y"} 3',
    '',
  ]);
});

it("keeps a metric's samples together, under one HELP and one TYPE", () => {
  const histogram = ['# HELP h H', '# TYPE h histogram'];
  const gauge = ['# HELP g G', '# TYPE g gauge'];
  const first = [...histogram, 'h_sum{r="1"} 1', 'h_count{r="1"} 1', '', ...gauge, 'g{r="1"} 1', ''];
  const second = [...gauge, 'g{r="2"} 2', '', ...histogram, 'h_sum{r="2"} 2', ''];
  expect(mergeMetrics([first.join('\n'), '', second.join('\n')])).toBe(
    [
      ...histogram,
      'h_sum{r="1"} 1',
      'h_count{r="1"} 1',
      'h_sum{r="2"} 2',
      ...gauge,
      'g{r="1"} 1',
      'g{r="2"} 2',
      '',
    ].join('\n'),
  );
});
