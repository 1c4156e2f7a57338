import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';

/** A TCP relay on loopback, which a test can cut and heal. */
export class Link {
  private readonly sockets = new Set<Socket>();
  private readonly server = createServer((socket) => this.relay(socket));
  private target = 0;
  private isCut = false;

  /** Gives the port that leads to `target`. */
  async open(target: number): Promise<number> {
    this.target = target;
    await once(this.server.listen(0, '127.0.0.1'), 'listening');
    return (this.server.address() as AddressInfo).port;
  }

  cut(): void {
    this.isCut = true;
    for (const socket of this.sockets) socket.destroy();
  }

  heal(): void {
    this.isCut = false;
  }

  /** Drops its connections, and leads new ones to another port. */
  redirect(target: number): void {
    this.cut();
    this.target = target;
    this.heal();
  }

  close(): void {
    this.cut();
    this.server.close();
  }

  private relay(near: Socket): void {
    if (this.isCut) return void near.destroy();
    const far = connect(this.target, '127.0.0.1');
    for (const [from, to] of [
      [near, far],
      [far, near],
    ] as const) {
      this.sockets.add(from);
      from.setNoDelay().pipe(to);
      from.on('error', () => to.destroy());
      from.on('close', () => this.sockets.delete(from) && to.end());
    }
  }
}
