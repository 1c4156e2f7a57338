import { batchesOf, WRITE_LIMITS } from '@ganglion/platform';
import { ROW_BYTES, weightOf, type Delivery } from './deliveries.ts';
import type { ToDeviceSent } from './entries.ts';
import { textOf, type Envelope, type OutgoingEdu } from './messages.ts';

/**
 * As `deliver_to_devices` takes it. Each row has a place in its send: a device's is its serial, and EDUs come before
 * them all. Pieces are written in that order, and the place reached is stored with each. So a retry adds just what is
 * missing, even if devices have come and gone and it is cut differently.
 */
export interface PieceRows {
  readonly isLast: boolean;
  readonly reaches: number;
  readonly messages: readonly { place: number; json: string }[];
  readonly outgoing: readonly PlacedEdu[];
}

/** As much of a send as one write of the log takes. */
export interface Piece {
  readonly rows: PieceRows;
  readonly announcement: ToDeviceSent;
  readonly weight: number;
}

export type PlacedEdu = OutgoingEdu & { readonly place: number };

type Item = Delivery | PlacedEdu;

const isEdu = (item: Item): item is PlacedEdu => 'edu' in item;
const isDelivery = (item: Item): item is Delivery => !isEdu(item);
const placeOf = (item: Item): number => (isEdu(item) ? item.place : item.serial);
const sizeOf = (item: Item): number =>
  isEdu(item) ? Math.max(Buffer.byteLength(item.edu), ROW_BYTES) : weightOf(item);

function pieceOf(envelope: Envelope, items: readonly Item[], isLast: boolean): Piece {
  const [outgoing, deliveries, last] = [items.filter(isEdu), items.filter(isDelivery), items.at(-1)];
  const messages = deliveries.map(({ serial, message }) => ({
    place: serial,
    json: textOf(envelope, message.content),
  }));
  const recipients: ToDeviceSent['recipients'] = [...Map.groupBy(deliveries, ({ message }) => message.userId)].map(
    ([userId, own]) => [userId, [...new Set(own.map(({ message }) => message.deviceId))]],
  );
  return {
    rows: { isLast, reaches: last ? placeOf(last) : 0, messages, outgoing },
    announcement: { recipients, isOutgoing: outgoing.length > 0 || undefined },
    weight: items.reduce((sum, item) => sum + sizeOf(item), 0),
  };
}

/** A send with nothing to store has one empty piece, which records that it is done. */
export function* piecesOf(
  envelope: Envelope,
  deliveries: readonly Delivery[],
  edus: readonly PlacedEdu[] = [],
): Generator<Piece> {
  let left = edus.length + deliveries.length;
  if (left === 0) yield pieceOf(envelope, [], true);
  for (const items of batchesOf<Item>([...edus, ...deliveries], { ...WRITE_LIMITS, sizeOf })) {
    left -= items.length;
    yield pieceOf(envelope, items, left === 0);
  }
}
