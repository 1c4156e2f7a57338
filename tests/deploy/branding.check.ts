import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { load } from 'js-yaml';
import { ROOT } from '../harness/worker.ts';
import { render } from './tools.ts';

it('gives client-api the logo and the translations, with the values of the guide', () => {
  const guide = readFileSync(join(ROOT, 'docs/guides/account-pages.md'), 'utf8');
  const values: any = load(/```yaml\n(.*?)```/s.exec(guide)![1]!);
  const chart = render(values);
  const { containers, volumes } = chart.of('Deployment', 'client-api').spec.template.spec;
  expect(volumes).toContainEqual({ name: 'branding', configMap: { name: 'branding' } });
  expect(containers[0].volumeMounts).toContainEqual(
    expect.objectContaining({ name: 'branding', mountPath: values.config.branding.translations }),
  );
  expect(JSON.stringify(chart.of('ConfigMap', 'client-api').data)).toContain(values.config.branding.logo);
});
