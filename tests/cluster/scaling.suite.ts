import type { Release } from './release.ts';
import { load, namespace, one, step, two } from './site.ts';

/** No load of this test reaches its target. */
export const AUTOSCALED = {
  enabled: true,
  minReplicas: 2,
  maxReplicas: 4,
  targetCPUUtilization: 10_000,
  behavior: { scaleDown: { stabilizationWindowSeconds: 0 } },
};

let counts: () => string;

/** From now on, notes every count of replicas that the sync Deployments have. */
export function watchSyncReplicas(): void {
  const output = '--output=jsonpath={.metadata.name} {.spec.replicas}{"\\n"}';
  counts = namespace.follow('get', 'deployments', '--selector=app.kubernetes.io/component=sync', '--watch', output);
}

const setSync = (release: Release, sync: object) => release.set({ workers: { sync } }).deploy();
const fixedAt = (replicas: number) => ({ replicas, autoscaling: { enabled: false } });

/** Makes a change, and waits for the number of sync pods that it should lead to. */
async function scales(release: Release, replicas: number, change: () => Promise<unknown>): Promise<void> {
  await load.planned(async () => {
    await change();
    await namespace.until(`${replicas} sync pods`, async () => (await release.pods('sync')).length === replicas);
    await release.settle();
  });
}

export function scalingSuite(): void {
  step('goes up and down by hand, and back to the autoscaler by a rollback and by an upgrade', async () => {
    await scales(two, 3, () => setSync(two, fixedAt(3)));
    await scales(two, 2, () => two.rollBack());
    await scales(two, 3, () => setSync(two, fixedAt(3)));
    await scales(two, 2, () => setSync(two, fixedAt(2)));
    await scales(two, 2, () => setSync(two, { autoscaling: AUTOSCALED }));
  });

  step("goes up and down by the pods' CPU, and keeps the autoscaler's count in an upgrade and a rollback", async () => {
    await scales(two, 4, () => setSync(two, { autoscaling: { targetCPUUtilization: 1 } }));
    const before = counts().length;
    await scales(two, 4, () => two.deploy());
    await scales(two, 4, () => two.deploy());
    await scales(two, 4, () => two.rollBack());
    expect(counts().slice(before)).not.toMatch(/^two\S+ [^4]/m);
    await scales(two, 2, () => setSync(two, { autoscaling: AUTOSCALED }));
  });

  step('takes a fixed count after the autoscaler has acted, and rolls back from it', async () => {
    await scales(one, 3, () => setSync(one, fixedAt(3)));
    await scales(one, 2, () => one.rollBack());
    one.set({ workers: { sync: { autoscaling: AUTOSCALED } } });
  });

  step('was never under minReplicas', () => {
    const seen = new Set(counts().trim().split('\n'));
    expect([...seen].sort()).toEqual([
      ...[2, 3].map((count) => `${one.nameOf('sync')} ${count}`),
      ...[2, 3, 4].map((count) => `${two.nameOf('sync')} ${count}`),
    ]);
  });
}
