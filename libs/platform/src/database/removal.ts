import type { Type } from '@nestjs/common';
import type { Database } from './database.ts';

/** Why a table needs no part: its rows stay on purpose, or something else deletes them. */
export interface Exemption {
  readonly reason: string;
}

export const exempt = (reason: string): Exemption => ({ reason });

/** Deletes one table's rows of a room whose events are gone. */
export type RoomPart = (db: Database, room: { readonly nid: number; readonly roomId: string }) => Promise<void>;

/** Deletes what refers to these events, just before they go. */
export type EventsPart = (
  db: Database,
  events: { readonly nids: readonly number[]; readonly isWholeRoom: boolean },
) => Promise<void>;

/** What follows the commit that deactivates an account. Each step runs in turn, also if one before it has failed. */
export interface UserPart {
  readonly steps: readonly ((userId: string, options: { readonly erase: boolean }) => Promise<void>)[];
}

/**
 * A subject's share in deleting a room and in erasing a user. Each of its tables that has a room or a user column is
 * named here, and a test holds it to that. Every part may run twice.
 */
export interface Removal {
  readonly room?: Readonly<Record<string, RoomPart | Exemption>>;
  readonly events?: EventsPart;
  readonly user?: Readonly<Record<string, Type<UserPart> | Exemption>>;
}

export const isPart = <Part>(entry: Part | Exemption): entry is Part => typeof entry === 'function';
