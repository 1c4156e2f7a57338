import { spawnSync } from 'node:child_process';
import { chownSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import pg from 'pg';
import type { Cluster } from '../harness/cluster.ts';

/** Files come and go while a server is copied, and its WAL makes up for that. So the exit code says nothing. */
const copy = (from: string, to: string) => spawnSync('cp', ['-a', `${from}/.`, to]);

/** A base backup of a cluster's Postgres, which then receives no more WAL. */
export class LaggingStandby {
  private readonly primary: string;
  private readonly folder: string;

  constructor(private readonly cluster: Cluster) {
    this.primary = join(cluster.folder, 'postgres');
    this.folder = join(cluster.folder, 'standby');
  }

  async take(): Promise<this> {
    const client = new pg.Client(this.cluster.postgres.url);
    await client.connect();
    try {
      await client.query(`select pg_backup_start('standby', true)`);
      copy(this.primary, this.folder);
      const { rows } = await client.query('select labelfile from pg_backup_stop(false)');
      copy(join(this.primary, 'pg_wal'), join(this.folder, 'pg_wal'));
      const { uid, gid } = statSync(this.primary);
      for (const [name, text] of Object.entries({ backup_label: rows[0].labelfile, 'standby.signal': '' })) {
        writeFileSync(join(this.folder, name), text);
        chownSync(join(this.folder, name), uid, gid);
      }
    } finally {
      await client.end();
    }
    return this;
  }

  /** Stops the primary. The standby then answers at its address, and only reads. */
  async takeOver(): Promise<void> {
    await this.cluster.postgres.stop();
    rmSync(this.primary, { recursive: true });
    renameSync(this.folder, this.primary);
    await this.cluster.startPostgres();
  }

  async promote(): Promise<void> {
    expect(await this.cluster.sql('select pg_promote()')).toEqual([{ pg_promote: true }]);
  }
}
