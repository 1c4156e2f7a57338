import type { StoredEvent } from '@ganglion/rooms';
import { fieldsOf, REDACTED } from './fields.ts';
import { codeOf, termsOf } from './terms.ts';

/** What push rules usually ask of an event. It is the same for every user, and a small part of the event's size. */
export interface Outline {
  readonly position: number;
  readonly sender: string;
  readonly threadId: string | undefined;
  readonly isState: boolean;
  readonly fields: string;
  /** The codes of the terms in its body, one after another. Nothing if it has no body. */
  readonly words: string | undefined;
}

/** A room has two sequences of outlines: one for its main timeline, and one for all its threads. */
export interface Sequence {
  readonly roomId: string;
  readonly isThreaded: boolean;
}

export function outlineOf({ position, pdu, threadId, redactedBy }: StoredEvent): Outline {
  const { body } = pdu.content;
  const outline = {
    position,
    sender: pdu.sender,
    threadId,
    isState: pdu.state_key !== undefined,
    fields: fieldsOf(pdu),
    words: typeof body === 'string' ? termsOf(body).map(codeOf).join('') : undefined,
  };
  return redactedBy ? redacted(outline) : outline;
}

export const redacted = (outline: Outline): Outline => ({ ...outline, fields: REDACTED, words: undefined });

/** An event that was redacted or deleted after its outline was stored. */
export type Staleness = readonly [position: number, isDeleted: boolean];

export function corrected(outlines: Outline[], stale: readonly Staleness[]): Outline[] {
  if (stale.length === 0) return outlines;
  const changed = new Set(stale.map(([position]) => position));
  const deleted = new Set(stale.flatMap(([position, isDeleted]) => (isDeleted ? position : [])));
  return outlines
    .filter(({ position }) => !deleted.has(position))
    .map((outline) => (changed.has(outline.position) ? redacted(outline) : outline));
}
