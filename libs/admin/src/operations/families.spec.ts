import { z } from 'zod';
import { FAMILIES } from './families.ts';

it.each(FAMILIES.flatMap(({ operations }) => operations))(
  '$name declares a result that has its columns',
  ({ result, kind, columns = [] }) => {
    const schema = z.toJSONSchema(result!, { unrepresentable: 'any' });
    const { properties = {} } = (schema.items ?? schema) as z.core.JSONSchema.JSONSchema;
    const typed = Object.entries<any>(properties).flatMap(([name, field]) => ((field.type ?? field.anyOf) ? name : []));
    expect(typed).toEqual(Object.keys(properties));
    expect(typed).toEqual(expect.arrayContaining([expect.any(String), ...columns]));
    expect(kind === 'job' && schema.type === 'array').toBe(false);
  },
);
