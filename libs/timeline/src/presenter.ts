import { Erasures } from '@ganglion/accounts';
import type { JsonText } from '@ganglion/platform';
import { isUserId } from '@ganglion/protocol';
import type { StoredEvent } from '@ganglion/rooms';
import { Injectable } from '@nestjs/common';
import { Bundles, type Bundle } from './bundles.ts';
import { EventFormatter } from './client-event.ts';
import type { Viewer } from './viewer.ts';

export type Format = (event: StoredEvent) => JsonText;

export interface Shown {
  /** Events that are to carry their bundled aggregations. */
  readonly bundled?: readonly StoredEvent[];
  readonly plain?: readonly StoredEvent[];
  readonly withoutRoomId?: boolean;
  /** In the federation format, as they were signed. */
  readonly asPdus?: boolean;
}

const NO_BUNDLES = new Map<string, Bundle>();
const NOBODY = new Map<string, number>();

/** Whose erasure would hide the event. Other state than membership is the room's, and stays. */
function authorOf({ pdu }: StoredEvent): string | undefined {
  if (pdu.state_key === undefined) return pdu.sender;
  return pdu.type === 'm.room.member' && isUserId(pdu.state_key) ? pdu.state_key : undefined;
}

/** Every event that goes to a client passes through here. */
@Injectable()
export class Presenter {
  constructor(
    private readonly bundles: Bundles,
    private readonly erasures: Erasures,
  ) {}

  /** Gives the function that writes these events. The number of queries does not depend on how many they are. */
  async prepare(viewer: Viewer, { bundled = [], plain = [], withoutRoomId, asPdus }: Shown): Promise<Format> {
    const bundles = bundled.length > 0 ? await this.bundles.of(viewer, bundled) : NO_BUNDLES;
    const children = [...bundles.values()].flatMap(({ thread, edit }) => [thread?.latest ?? [], edit ?? []].flat());
    const wasAbsent = ({ roomId, position }: StoredEvent): boolean =>
      viewer.accessTo(roomId).membershipAt(position) !== 'join';
    const authors = new Set([...bundled, ...plain, ...children].filter(wasAbsent).flatMap((e) => authorOf(e) ?? []));
    const erased = authors.size > 0 ? await this.erasures.among([...authors]) : NOBODY;

    const isWithheld = (event: StoredEvent): boolean => {
      if (event.pdu.state_key === undefined && viewer.ignored.includes(event.pdu.sender)) return true;
      const erasedAt = erased.get(authorOf(event) ?? '');
      if (erasedAt === undefined || !wasAbsent(event)) return false;
      return !viewer.accessTo(event.roomId).sawAsMember(event.position, erasedAt);
    };
    const formatter = new EventFormatter(viewer, { withRoomId: !withoutRoomId, bundles, isWithheld });
    return (event) => (asPdus ? formatter.pdu(event) : formatter.format(event));
  }

  async list(viewer: Viewer, events: readonly StoredEvent[]): Promise<JsonText[]> {
    return events.map(await this.prepare(viewer, { bundled: events }));
  }
}
