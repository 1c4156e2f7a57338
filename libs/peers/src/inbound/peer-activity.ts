import { Injectable } from '@nestjs/common';

/** Tells of each authenticated request that this process gets from another server. */
@Injectable()
export class PeerActivity {
  private readonly listeners: ((serverName: string) => void)[] = [];

  onHeard(listener: (serverName: string) => void): void {
    this.listeners.push(listener);
  }

  heard(serverName: string): void {
    for (const listener of this.listeners) listener(serverName);
  }
}
