import { JsonStream, type JsonText } from '@ganglion/platform';
import { parseStoredPdu, type JsonObject, type Pdu } from '@ganglion/protocol';
import { bytesOf, mapBySize, mapEvents, PAGE_BYTES, type StoredEvent } from '@ganglion/rooms';
import { authorsOf, Erasures } from '@ganglion/users';
import { Injectable } from '@nestjs/common';
import { Bundles, type Bundle } from './bundles.ts';
import { EventFormatter, type Presentation } from './client-event.ts';
import { isAmong } from './lists.ts';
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

/** An event in a response. It is a stream if its bundle is to be read when the client gets that far. */
export type Written = JsonText | JsonStream;

/** A list that is streamed if it is long. */
export type EventList = Written[] | JsonStream;

export interface Style extends Pick<Shown, 'withoutRoomId' | 'asPdus'> {
  /** Applies a filter's `event_fields`. */
  readonly pick?: (event: JsonText) => JsonText;
}

export interface EventWriter extends Pick<PreparedFormat, 'contentOf'> {
  one(event: StoredEvent): Written;
  /** It yields to other work. */
  all(events: readonly StoredEvent[]): Promise<Written[]>;
  /** How much text it has written. */
  characters: number;
}

const NO_BUNDLES = new Map<string, Bundle>();
const NONE_OMITTED = { bundles: NO_BUNDLES, omitted: new Set<string>() };
const NOBODY = new Map<string, number>();

function childrenIn(bundles: ReadonlyMap<string, Bundle>): StoredEvent[] {
  return [...bundles.values()].flatMap(({ thread, edit }) => [thread?.latest ?? [], edit ?? []].flat());
}

/** Every event that goes to a client passes through here, and so does whatever is taken from a member's. */
@Injectable()
export class Presenter {
  constructor(
    private readonly bundles: Bundles,
    private readonly erasures: Erasures,
  ) {}

  /** Gives the function that writes these events. The number of queries does not depend on how many they are. */
  async prepare(viewer: Viewer, shown: Shown): Promise<PreparedFormat> {
    const { bundled = [] } = shown;
    return this.formatWith(viewer, shown, bundled.length > 0 ? await this.bundles.of(viewer, bundled) : NO_BUNDLES);
  }

  /** As `prepare`, for a page of events. It holds a page of their children, and reads the others event by event. */
  async writer(viewer: Viewer, shown: Shown & Style): Promise<EventWriter> {
    const { bundled = [], withoutRoomId, asPdus, pick = (text: JsonText): JsonText => text } = shown;
    const { bundles, omitted } =
      bundled.length > 0 ? await this.bundles.within(viewer, bundled, PAGE_BYTES) : NONE_OMITTED;
    const format = await this.formatWith(viewer, shown, bundles);
    const bundleBytes = bytesOf(childrenIn(bundles));
    const writer: EventWriter = {
      characters: 0,
      contentOf: (event) => format.contentOf(event),
      all: (events) =>
        mapBySize(events, writer.characters + bytesOf(events) + bundleBytes, (event) => writer.one(event)),
      one: (event) => {
        const text = omitted.has(event.eventId) ? undefined : pick(format(event));
        writer.characters += text?.text.length ?? event.json.length;
        return text ?? this.later(viewer, event, { withoutRoomId, asPdus, pick });
      },
    };
    return writer;
  }

  /** Writes each page of state events as it comes. */
  async *statePages(
    viewer: Viewer,
    pages: AsyncIterable<readonly StoredEvent[]>,
    style: Style = {},
  ): AsyncGenerator<JsonText[], void> {
    for await (const plain of pages) {
      const format = await this.prepare(viewer, { ...style, plain });
      yield await mapEvents(plain, (event) => style.pick?.(format(event)) ?? format(event));
    }
  }

  async list(viewer: Viewer, events: readonly StoredEvent[]): Promise<JsonText[]> {
    return mapEvents(events, await this.prepare(viewer, { bundled: events }));
  }

  private later(viewer: Viewer, event: StoredEvent, style: Style): JsonStream {
    const prepare = (): Promise<Format> => this.prepare(viewer, { ...style, bundled: [event] });
    return new JsonStream(async function* () {
      const text = (await prepare())(event);
      yield (style.pick?.(text) ?? text).text;
    });
  }

  private async formatWith(
    viewer: Viewer,
    { bundled = [], plain = [], withoutRoomId, asPdus }: Shown,
    bundles: ReadonlyMap<string, Bundle>,
  ): Promise<PreparedFormat> {
    const withholding = await this.withholding(viewer, [...bundled, ...plain, ...childrenIn(bundles)]);
    const formatter = new EventFormatter(viewer, { withRoomId: !withoutRoomId, bundles, ...withholding });
    return Object.assign((event: StoredEvent) => (asPdus ? formatter.pdu(event) : formatter.format(event)), {
      contentOf: (event: StoredEvent) => formatter.content(event),
    });
  }

  private async withholding(
    viewer: Viewer,
    events: readonly StoredEvent[],
  ): Promise<Pick<Presentation, 'isWithheld' | 'isQuoteWithheld'>> {
    const wasAbsent = (roomId: string, position: number): boolean =>
      viewer.accessTo(roomId).membershipAt(position) !== 'join';
    const authorsByEvent = await mapEvents(events, ({ roomId, position, pdu, replaces, redactedBy }) => {
      const isUnseen = wasAbsent(roomId, position);
      const quotes = [isUnseen && redactedBy, replaces && wasAbsent(roomId, replaces.position ?? 0) && replaces];
      const pdus = [
        ...(isUnseen ? [pdu] : []),
        ...quotes.flatMap((quote) => (quote ? parseStoredPdu(quote.json) : [])),
      ];
      return pdus.flatMap(authorsOf);
    });
    const authors = authorsByEvent.flat();
    const erased = authors.length > 0 ? await this.erasures.among(authors) : NOBODY;
    const erasuresOf = (pdu: Pdu): number[] => authorsOf(pdu).flatMap((author) => erased.get(author) ?? []);
    return {
      isWithheld: ({ roomId, position, pdu }) => {
        if (pdu.state_key === undefined && isAmong(viewer.ignored, pdu.sender)) return true;
        if (erased.size === 0 || !wasAbsent(roomId, position)) return false;
        return erasuresOf(pdu).some((erasedAt) => !viewer.accessTo(roomId).sawAsMember(position, erasedAt));
      },
      isQuoteWithheld: (roomId, pdu) =>
        erased.size > 0 && erasuresOf(pdu).some((erasedAt) => !viewer.accessTo(roomId).hadJoinedBy(erasedAt)),
    };
  }
}
