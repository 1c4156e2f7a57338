import { Stores, until } from '../testing/stores.ts';

const stores = new Stores({ withPostgres: false });

it('connects anew when a write is refused as on a demoted master, so that the name is looked up again', async () => {
  const { redis } = stores.surroundings('test');
  await until('Redis', () => redis.isUp);
  const before = await redis.shared.client('ID');
  const refusal = `return redis.error_reply("READONLY You can't write against a read only replica.")`;
  await expect(redis.shared.eval(refusal, 0)).rejects.toThrow('READONLY');
  await until('another connection', async () => (await redis.shared.client('ID').catch(() => before)) !== before);
});
