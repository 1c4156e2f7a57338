// Takes the packages that `npm run release` has made through their life on a machine. Each test builds on the last.
import { join } from 'node:path';
import manifest from '../../package.json' with { type: 'json' };
import { chat, register } from '../deploy/chat.ts';
import { closeConnections, type Client } from '../harness/client.ts';
import { until } from '../harness/until.ts';
import { ROOT } from '../harness/worker.ts';
import { Machine, SERVER_NAME } from './machine.ts';
import { packageNames } from './names.ts';

const CONFIG = '/etc/ganglion/ganglion.toml';
const { deb, rpm } = packageNames(manifest.version);

const FORMATS = [
  {
    format: 'deb',
    file: deb,
    install: 'apt-get install --yes --no-install-recommends /srv/ganglion.deb',
    upgrade: `dpkg-deb --raw-extract /srv/ganglion.deb /srv/later
      sed --in-place 's/^Version: .*/&+later/' /srv/later/DEBIAN/control
      dpkg-deb -Znone --build /srv/later
      apt-get install --yes /srv/later.deb`,
    remove: 'apt-get remove --yes ganglion',
    purge: 'apt-get purge --yes ganglion',
  },
  {
    format: 'rpm',
    file: rpm,
    // On Debian, rpm knows nothing of what apt has installed.
    install: 'apt-get install --yes --no-install-recommends rpm redis-server; rpm --install --nodeps /srv/ganglion.rpm',
    // This runs the scripts of both versions, as an upgrade does.
    upgrade: 'rpm --reinstall --nodeps /srv/ganglion.rpm',
    remove: 'rpm --erase ganglion',
    purge: `rm ${CONFIG}.rpmsave`,
  },
];

describe.each(FORMATS)('the $format', ({ format, file, install, upgrade, remove, purge }) => {
  const machine = new Machine();
  let alice: Client;
  let signingKeys: object;

  const property = (name: string) => machine.sh(`systemctl show --value --property ${name} ganglion`);
  const log = () => machine.sh(`journalctl --output cat _SYSTEMD_INVOCATION_ID=${property('InvocationID')}`);
  const keys = async () => (await alice.request('GET', '/_matrix/key/v2/server')).body.verify_keys;

  async function ready(): Promise<void> {
    await closeConnections();
    await until(
      'the banner',
      () => log().includes('Ganglion is ready'),
      () => machine.sh('journalctl --lines 50'),
    );
  }

  async function expectSameServer(): Promise<void> {
    await ready();
    expect(await chat(alice, alice, 'still here')).toEqual(['still here']);
    expect(await keys()).toEqual(signingKeys);
  }

  beforeAll(async () => {
    await machine.boot();
    machine.copy(join(ROOT, 'release-packages', file), `/srv/ganglion.${format}`);
  });

  afterAll(async () => {
    await closeConnections();
    machine.remove();
  });

  it('installs without starting a server', () => {
    expect(machine.sh(install)).toContain('Set server_name');
    expect(machine.sh('ganglion --version')).toBe(manifest.version);
    expect([property('UnitFileState'), property('ActiveState')]).toEqual(['disabled', 'inactive']);
  });

  it('keeps its config and data from other users', () => {
    expect(machine.sh(`stat --format '%a %U:%G' ${CONFIG} /var/lib/ganglion`).split('\n')).toEqual([
      '640 root:ganglion',
      '700 ganglion:ganglion',
    ]);
    expect(machine.sh('runuser --user nobody -- ganglion --version')).toBe(manifest.version);
    expect(() => machine.sh('runuser --user nobody -- ganglion config check')).toThrow(/ganglion: .*ganglion.toml/);
  });

  it('refuses to start without a server_name', async () => {
    expect(() => machine.sh('systemctl start ganglion')).toThrow('Job for ganglion.service failed');
    machine.sh('systemctl stop ganglion');
    await until('the reason', () => machine.sh('journalctl --unit ganglion').includes('server_name'));
    expect(machine.sh('ls -A /var/lib/ganglion')).toBe('');
  });

  it('serves under systemd', async () => {
    machine.sh(`sed --in-place 's/^server_name = .*/server_name = "${SERVER_NAME}"/' ${CONFIG}
      echo 'address = "0.0.0.0"' >> ${CONFIG}
      systemctl enable --now ganglion`);
    await ready();
    alice = await register(
      machine.url,
      'alice',
      await until('the token', () => /Registration token: (\w+)/.exec(log())?.[1]),
    );
    expect(alice.userId).toBe(`@alice:${SERVER_NAME}`);
    expect(await chat(alice, alice, 'hello')).toEqual(['hello']);
    signingKeys = await keys();
    expect(Object.keys(signingKeys)).toHaveLength(1);
  });

  it("runs admin, doctor and backup from root's shell", () => {
    expect(machine.sh('ganglion admin users list')).toContain(alice.userId);
    // The doctor also finds that nothing serves HTTPS here.
    const findings = machine.sh('ganglion doctor || true');
    for (const check of ['PostgreSQL', 'Redis', 'Storage']) expect(findings).toMatch(new RegExp(`^ok +${check}`, 'm'));
    machine.sh('ganglion backup - > backup.tar');
    expect(machine.sh('find /var/lib/ganglion /var/cache/ganglion ! -user ganglion')).toBe('');
  });

  it('is restarted by an upgrade, with its config and data', async () => {
    const [config, pid] = [machine.sh(`cat ${CONFIG}`), property('MainPID')];
    machine.sh(upgrade);
    expect(property('MainPID')).not.toBe(pid);
    expect(property('UnitFileState')).toBe('enabled');
    expect(machine.sh(`cat ${CONFIG}`)).toBe(config);
    await expectSameServer();
  });

  it('is not started by an upgrade while it is stopped', () => {
    machine.sh('systemctl stop ganglion');
    expect(property('Result')).toBe('success');
    machine.sh(format === 'deb' ? 'dpkg --install /srv/later.deb' : upgrade);
    expect(property('ActiveState')).toBe('inactive');
  });

  it('restores a backup into an empty data folder', async () => {
    machine.sh(`mv /var/lib/ganglion /var/lib/ganglion.old
      install --directory --owner ganglion --group ganglion --mode 700 /var/lib/ganglion
      ganglion restore - < backup.tar
      systemctl start ganglion`);
    await expectSameServer();
  });

  it('is stopped by its removal', () => {
    machine.sh(`cp ${CONFIG} /root`);
    const processes = () => machine.sh('find /proc -mindepth 1 -maxdepth 1 -user ganglion 2>/dev/null || true');
    expect(processes()).not.toBe('');
    machine.sh(remove);
    expect(processes()).toBe('');
    expect(machine.sh("find /opt /usr /etc/systemd -name 'ganglion*' || true")).toBe('');
  });

  it('keeps the database and the signing key through a purge', async () => {
    machine.sh(purge);
    machine.sh(`${install}; cp ganglion.toml ${CONFIG}; systemctl start ganglion`);
    await expectSameServer();
  });
});
