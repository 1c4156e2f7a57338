import { isEventId, objectAt, type JsonObject } from '@ganglion/protocol';

export interface Relation {
  readonly parentId: string;
  readonly relType: string;
  /** Of an annotation. */
  readonly key: string | undefined;
}

/** A relationship that does not fit the spec's schema is no relationship. */
export function relationOf(content: JsonObject): Relation | undefined {
  const { event_id: parentId, rel_type: relType, key } = objectAt(content, 'm.relates_to');
  if (typeof parentId !== 'string' || !isEventId(parentId) || typeof relType !== 'string') return undefined;
  return { parentId, relType, key: typeof key === 'string' ? key : undefined };
}
