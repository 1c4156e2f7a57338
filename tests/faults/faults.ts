import { WORKER_NAMES } from '@ganglion/platform';
import type { Cluster } from '../harness/cluster.ts';
import { until } from '../harness/until.ts';
import type { Dice } from './dice.ts';

export type Heal = () => unknown;

export interface Fault {
  readonly name: string;
  /** It harms only Redis, so chat must go on while it lasts. */
  readonly sparesChat?: boolean;
  readonly strike: (cluster: Cluster, dice: Dice) => Heal | Promise<Heal>;
}

function workerFaults(app: string): Fault[] {
  const victim = ({ workers }: Cluster, dice: Dice) => dice.pick(workers.filter((worker) => worker.app === app));
  return [
    {
      name: `kill ${app}`,
      strike: async (cluster, dice) => {
        const worker = victim(cluster, dice);
        await worker.stop('SIGKILL');
        return () => worker.start();
      },
    },
    {
      name: `freeze ${app}`,
      strike: (cluster, dice) => {
        const worker = victim(cluster, dice);
        worker.signal('SIGSTOP');
        return () => worker.signal('SIGCONT');
      },
    },
  ];
}

/** Postgres is told to wait for a standby that does not exist. A backend that waits has committed, and not said so. */
async function dropInMidCommit(cluster: Cluster): Promise<Heal> {
  const awaitStandby = async (name: string) => {
    await cluster.sql(`alter system set synchronous_standby_names = '${name}'`);
    await cluster.sql('select pg_reload_conf()');
  };
  const drop = "select pg_terminate_backend(pid) from pg_stat_activity where wait_event = 'SyncRep'";
  await awaitStandby('absent');
  await until('a commit', async () => (await cluster.sql(drop)).length > 0);
  return async () => {
    await cluster.sql(drop);
    await awaitStandby('');
  };
}

export const FAULTS: readonly Fault[] = [
  ...WORKER_NAMES.flatMap(workerFaults),
  {
    name: 'kill Redis',
    sparesChat: true,
    strike: async (cluster) => {
      process.kill(cluster.redis.pid, 'SIGKILL');
      await cluster.redis.exited;
      return () => cluster.startRedis();
    },
  },
  {
    name: 'freeze Redis',
    sparesChat: true,
    strike: ({ redis }) => {
      process.kill(redis.pid, 'SIGSTOP');
      return () => process.kill(redis.pid, 'SIGCONT');
    },
  },
  {
    name: 'empty Redis',
    sparesChat: true,
    strike: async (cluster) => {
      await cluster.emptyRedis();
      return () => cluster.emptyRedis();
    },
  },
  {
    name: 'restart Postgres',
    strike: async (cluster) => {
      await cluster.postgres.stop();
      return () => cluster.startPostgres();
    },
  },
  {
    name: 'kill Postgres',
    strike: async (cluster) => {
      process.kill(cluster.postgres.pid, 'SIGKILL');
      await cluster.postgres.exited;
      return () => cluster.startPostgres();
    },
  },
  { name: 'drop connections in mid-commit', strike: dropInMidCommit },
];

/** Struck on both servers at once, it is a partition. On one, calls fail in one direction. */
export const CUT_OFF: Fault = {
  name: 'cut off',
  strike: ({ link }) => {
    link.cut();
    return () => link.heal();
  },
};

/** Rounds of one fault for each of two servers. Each server meets every fault before it meets any again. */
export function* rounds(dice: Dice): Generator<[Fault, Fault]> {
  const [mild, harsh] = [true, undefined].map((spares) => FAULTS.filter(({ sparesChat }) => sparesChat === spares));
  while (true) {
    const pairs = [mild!, [...harsh!, CUT_OFF]].flatMap((faults) => {
      const others = dice.shuffled(faults);
      return faults.map((fault, index): [Fault, Fault] => [fault, others[index]!]);
    });
    yield* dice.shuffled<[Fault, Fault]>([...pairs, [CUT_OFF, CUT_OFF]]);
  }
}
