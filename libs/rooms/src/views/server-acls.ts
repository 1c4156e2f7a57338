import { forbidden } from '@ganglion/platform';
import { compileServerAcl, type JsonObject } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { CurrentState } from './current-state.ts';

type Acl = (serverName: string) => boolean;

/** Which servers each room's `m.room.server_acl` lets take part. */
@Injectable()
export class ServerAcls {
  /** An entry lives as long as the cache of current state keeps its event. */
  private readonly compiled = new WeakMap<JsonObject, Acl>();

  constructor(private readonly state: CurrentState) {}

  async of(roomId: string): Promise<Acl> {
    const content = await this.state.content(roomId, 'm.room.server_acl');
    if (content === undefined) return () => true;
    const acl = this.compiled.get(content) ?? compileServerAcl(content);
    this.compiled.set(content, acl);
    return acl;
  }

  async require(roomId: string, serverName: string): Promise<void> {
    if (!(await this.of(roomId))(serverName)) throw forbidden('Your server is banned from this room.');
  }
}
