import { spawnSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { run } from '../deploy/tools.ts';
import { until } from '../harness/until.ts';

/** A Debian or Ubuntu whose `apt-get` can install systemd, rpm and the deb's dependencies. */
const BASE_IMAGE = process.env.BASE_IMAGE ?? 'debian:bookworm-slim';

/** The name resolves to the machine itself, so that nothing that the server or the doctor asks for leaves it. */
export const SERVER_NAME = 'chat.test';

// Images forbid packages to start and stop services, and slim ones drop /usr/share/doc. A real machine does neither.
const DOCKERFILE = `FROM ${BASE_IMAGE}
ENV container=docker DEBIAN_FRONTEND=noninteractive
RUN rm -f /usr/sbin/policy-rc.d /etc/dpkg/dpkg.cfg.d/docker /etc/dpkg/dpkg.cfg.d/excludes \\
 && apt-get update && apt-get install --yes --no-install-recommends systemd dbus
`;

// Docker mounts the container's own cgroups read-only, and systemd has to make one for each service.
const BOOT = `for path in $(findmnt --noheadings --list --types cgroup,cgroup2 --output TARGET); do
  mount -o remount,bind,rw "$path"
done
exec /lib/systemd/systemd`;

/** A container that has systemd as process 1. */
export class Machine {
  private readonly name = `ganglion-test-${randomUUID()}`;

  async boot(): Promise<void> {
    run('docker', ['build', '--tag', this.name, '-'], { input: DOCKERFILE });
    run('docker', [
      ...['run', '--detach', `--name=${this.name}`, '--publish=127.0.0.1::8008', `--add-host=${SERVER_NAME}:127.0.0.1`],
      // The unit's sandbox is made of mounts.
      ...['--cap-add=SYS_ADMIN', '--security-opt=apparmor=unconfined', '--cgroupns=private', '--tmpfs=/run'],
      ...[this.name, 'sh', '-ec', BOOT],
    ]);
    await until('systemd', () => /running|degraded/.test(this.sh('systemctl is-system-running || true')));
  }

  /** Where its port 8008 is. */
  get url(): string {
    return `http://${run('docker', ['port', this.name, '8008']).trim()}`;
  }

  copy(file: string, to: string): void {
    run('docker', ['cp', file, `${this.name}:${to}`]);
  }

  /** Runs a script as root, in a folder that nobody else may enter. Returns the output, or throws it. */
  sh(script: string): string {
    return run('docker', ['exec', '--workdir=/root', this.name, 'sh', '-ec', script]).trim();
  }

  remove(): void {
    spawnSync('docker', ['rm', '--force', '--volumes', this.name]);
    spawnSync('docker', ['rmi', this.name]);
  }
}
