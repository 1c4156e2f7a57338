import type { JsonText } from '@ganglion/platform';
import { parseStoredPdu, type JsonObject, type Pdu } from '@ganglion/protocol';
import type { StoredEvent } from '@ganglion/rooms';
import { authorsOf, Erasures } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { Bundles, type Bundle } from './bundles.ts';
import { EventFormatter, type Presentation } from './client-event.ts';
import type { Viewer } from './viewer.ts';

export type Format = (event: StoredEvent) => JsonText;

export interface PreparedFormat extends Format {
  /** For an answer that gives an event's content, or a field of it, without the event. */
  contentOf(event: StoredEvent): JsonObject;
}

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

/** Every event that goes to a client passes through here, and so does whatever is taken from a member's. */
@Injectable()
export class Presenter {
  constructor(
    private readonly bundles: Bundles,
    private readonly erasures: Erasures,
  ) {}

  /** Gives the function that writes these events. The number of queries does not depend on how many they are. */
  async prepare(viewer: Viewer, { bundled = [], plain = [], withoutRoomId, asPdus }: Shown): Promise<PreparedFormat> {
    const bundles = bundled.length > 0 ? await this.bundles.of(viewer, bundled) : NO_BUNDLES;
    const children = [...bundles.values()].flatMap(({ thread, edit }) => [thread?.latest ?? [], edit ?? []].flat());
    const withholding = await this.withholding(viewer, [...bundled, ...plain, ...children]);
    const formatter = new EventFormatter(viewer, { withRoomId: !withoutRoomId, bundles, ...withholding });
    return Object.assign((event: StoredEvent) => (asPdus ? formatter.pdu(event) : formatter.format(event)), {
      contentOf: (event: StoredEvent) => formatter.content(event),
    });
  }

  async list(viewer: Viewer, events: readonly StoredEvent[]): Promise<JsonText[]> {
    return events.map(await this.prepare(viewer, { bundled: events }));
  }

  private async withholding(
    viewer: Viewer,
    events: readonly StoredEvent[],
  ): Promise<Pick<Presentation, 'isWithheld' | 'isQuoteWithheld'>> {
    const wasAbsent = (roomId: string, position: number): boolean =>
      viewer.accessTo(roomId).membershipAt(position) !== 'join';
    const authors = events.flatMap(({ roomId, position, pdu, replaces, redactedBy }) => {
      const isUnseen = wasAbsent(roomId, position);
      const quotes = [isUnseen && redactedBy, replaces && wasAbsent(roomId, replaces.position ?? 0) && replaces];
      const pdus = [
        ...(isUnseen ? [pdu] : []),
        ...quotes.flatMap((quote) => (quote ? parseStoredPdu(quote.json) : [])),
      ];
      return pdus.flatMap(authorsOf);
    });
    const erased = authors.length > 0 ? await this.erasures.among(authors) : NOBODY;
    const erasuresOf = (pdu: Pdu): number[] => authorsOf(pdu).flatMap((author) => erased.get(author) ?? []);
    return {
      isWithheld: ({ roomId, position, pdu }) => {
        if (pdu.state_key === undefined && viewer.ignored.includes(pdu.sender)) return true;
        if (erased.size === 0 || !wasAbsent(roomId, position)) return false;
        return erasuresOf(pdu).some((erasedAt) => !viewer.accessTo(roomId).sawAsMember(position, erasedAt));
      },
      isQuoteWithheld: (roomId, pdu) =>
        erased.size > 0 && erasuresOf(pdu).some((erasedAt) => !viewer.accessTo(roomId).hadJoinedBy(erasedAt)),
    };
  }
}
