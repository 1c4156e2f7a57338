import { Cache, forbidden, Metrics } from '@ganglion/platform';
import { compileServerAcl } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { CurrentState } from './current-state.ts';
import { RoomBlocks } from './room-blocks.ts';

type Acl = (serverName: string) => boolean;

const ACL = ['m.room.server_acl', ''] as const;
const COMPILED_BYTES_PER_CHARACTER = 64;

/** Which servers each room's `m.room.server_acl` lets take part, unless an admin has cut the room off. */
@Injectable()
export class ServerAcls {
  private readonly compiled: Cache<Acl>;
  /** An ACL may have thousands of globs, and is asked about each of a room's servers for each event. */
  private readonly verdicts: Cache<number>;

  constructor(
    private readonly state: CurrentState,
    private readonly blocks: RoomBlocks,
    metrics: Metrics,
  ) {
    this.compiled = new Cache(metrics, 'server_acls');
    this.verdicts = new Cache(metrics, 'server_acl_verdicts');
  }

  async of(roomId: string): Promise<Acl> {
    if ((await this.blocks.of(roomId)).includes('unfederated')) return () => false;
    const event = (await this.state.lookup(roomId, [ACL]))(...ACL);
    if (event === undefined) return () => true;
    // A redaction changes the content, and leaves the ID.
    const key = `${event.eventId} ${event.json.length}`;
    return (serverName) => {
      const known = this.verdicts.get(`${key} ${serverName}`);
      if (known !== undefined) return known === 1;
      const acl = this.compiled.get(key) ?? compileServerAcl(event.pdu.content);
      this.compiled.set(key, acl, { size: COMPILED_BYTES_PER_CHARACTER * event.json.length });
      const isAllowed = acl(serverName);
      this.verdicts.set(`${key} ${serverName}`, Number(isAllowed));
      return isAllowed;
    };
  }

  async require(roomId: string, serverName: string): Promise<void> {
    await this.blocks.refuseIfBanned(roomId);
    if (!(await this.of(roomId))(serverName)) throw forbidden('Your server is banned from this room.');
  }
}
