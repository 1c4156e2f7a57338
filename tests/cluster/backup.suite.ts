// The steps of docs/guides/backup.md.
import { wholeHistory } from '../e2e/federation/rooms.ts';
import { download, upload } from '../harness/media.ts';
import { execute } from './namespace.ts';
import { load, namespace, one, step } from './site.ts';

const RESTORE_JOB = `job/${one.nameOf('backup')}`;

export function backupSuite(): void {
  let archive: string;
  let uri: string;
  /** How many messages each sender of the first server had had acknowledged, by stream. */
  let sent: [stream: string, count: number][];

  step('can be turned on with `helm upgrade --wait`', async () => {
    await load.planned(() => one.set({ backup: { enabled: true } }).deploy());
    expect((await namespace.get('pvc', one.nameOf('backup'))).status.phase).toBe('Bound');
  });

  step('are taken under load, and can be listed and copied', async () => {
    const [user] = load.workload.users;
    uri = await upload(user!, 'a file');
    sent = [...load.history.streams]
      .filter(([name]) => name.startsWith(`${user!.userId} in `))
      .map(([name, { acknowledged }]) => [name, acknowledged]);
    await load.planned(async () => {
      await namespace.kubectl('create', 'job', 'backup-now', `--from=cronjob/${one.nameOf('backup')}`);
      await namespace.kubectl('wait', '--for=condition=Complete', '--timeout=5m', 'job/backup-now');
    });
    await namespace.kubectl('create', 'job', 'archives', `--from=cronjob/${one.nameOf('archives')}`);
    await namespace.kubectl('wait', '--for=jsonpath={.status.ready}=1', '--timeout=5m', 'job/archives');
    archive = /^ganglion-\w+\.tar$/m.exec(await namespace.kubectl('exec', 'job/archives', '--', 'ls', '/backups'))![0];
    const copy = await namespace.pipe(['exec', 'job/archives', '--', 'cat', `/backups/${archive}`]);
    const checked = await execute(process.execPath, ['dist/cli.js', 'restore', '--check', '-'], copy);
    expect(checked.toString()).toContain(`The archive is whole. It holds ${one.serverName}`);
    await namespace.kubectl('delete', 'job', 'archives', 'backup-now');
  });

  step('follow a load of which nothing was lost or reordered', () => load.finish());

  step('are not restored over the database of a release that runs, or that was uninstalled', async () => {
    const refusal = `the claim data-${one.nameOf('postgres')}-0 holds one already`;
    await expect(one.set({ backup: { restore: archive } }).helm()).rejects.toThrow(refusal);
    await one.uninstall();
    await expect(one.helm()).rejects.toThrow(refusal);
  });

  step('fail to restore at once, and with the reason, under a wrong name', async () => {
    await namespace.kubectl('delete', 'pvc', `data-${one.nameOf('postgres')}-0`, one.nameOf('media'));
    const install = one.set({ backup: { restore: 'absent.tar' } }).helm(['--wait', '--wait-for-jobs']);
    await expect(install).rejects.toThrow(/failed/i);
    expect(await namespace.kubectl('logs', RESTORE_JOB)).toMatch(/no such file.*absent.tar/);
    expect(await one.pods('backup')).toHaveLength(1);
    await namespace.kubectl('delete', RESTORE_JOB);
  });

  step('restore the logins, the messages and the files', async () => {
    await one.set({ backup: { restore: archive } }).helm(['--wait', '--wait-for-jobs']);
    await one.set({ backup: { restore: '' } }).deploy();
    const [user] = load.workload.users;
    expect(await namespace.until('the routes', async () => (await download(user!, uri)).text === 'a file')).toBe(true);
    expect(sent).toHaveLength(2);
    for (const [stream, count] of sent) {
      const filter = { senders: [user!.userId], types: ['m.room.message'] };
      const events = await wholeHistory(user!, stream.split(' in ')[1]!, { filter, limit: 500 });
      expect(events.length).toBeGreaterThanOrEqual(count);
      expect(events.map(({ content }) => content.n)).toEqual([...events.keys()]);
    }
  });
}
