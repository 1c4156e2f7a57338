import { forbidden } from '@ganglion/platform';
import { compileServerAcl, type JsonObject } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { CurrentState } from './current-state.ts';
import { RoomBlocks } from './room-blocks.ts';

type Acl = (serverName: string) => boolean;

/** Which servers each room's `m.room.server_acl` lets take part, unless an admin has cut the room off. */
@Injectable()
export class ServerAcls {
  /** An entry lives as long as the cache of current state keeps its event. */
  private readonly compiled = new WeakMap<JsonObject, Acl>();

  constructor(
    private readonly state: CurrentState,
    private readonly blocks: RoomBlocks,
  ) {}

  async of(roomId: string): Promise<Acl> {
    if ((await this.blocks.of(roomId)).includes('unfederated')) return () => false;
    const content = await this.state.content(roomId, 'm.room.server_acl');
    if (content === undefined) return () => true;
    const acl = this.compiled.get(content) ?? compileServerAcl(content);
    this.compiled.set(content, acl);
    return acl;
  }

  async require(roomId: string, serverName: string): Promise<void> {
    await this.blocks.refuseIfBanned(roomId);
    if (!(await this.of(roomId))(serverName)) throw forbidden('Your server is banned from this room.');
  }
}
