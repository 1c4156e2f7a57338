import type { BuiltEvent } from '@ganglion/protocol';
import { relationOf, type GraphWrite, type EventStatus } from '@ganglion/rooms';
import type { State, Workspace } from '../state/workspace.ts';
import { effectOf } from './redactions.ts';

/** The root of the thread that an event is in, directly or through its parent. */
async function threadOf(workspace: Workspace, { roomId, pdu }: BuiltEvent): Promise<string | undefined> {
  const relation = relationOf(pdu.content);
  if (relation === undefined) return undefined;
  // The root may be older than all that this server has.
  if (relation.relType === 'm.thread') return relation.parentId;
  await workspace.load([relation.parentId]);
  const parent = workspace.event(relation.parentId);
  return parent?.roomId === roomId ? parent.threadId : undefined;
}

/** Gives an event its status and its state in the workspace, so that others can follow it. Returns what to store. */
export async function settle(
  workspace: Workspace,
  event: BuiltEvent,
  standing: EventStatus,
  before: State,
): Promise<GraphWrite> {
  const stateBefore = workspace.refOf(before);
  const shown =
    standing === 'accepted'
      ? { threadId: await threadOf(workspace, event), ...(await effectOf(workspace, event, before)) }
      : {};
  const write = { ...event, ...shown, standing, stateBefore };
  workspace.add([write]);
  workspace.assume(event.eventId, standing === 'rejected' ? before : await workspace.including(before, event));
  return write;
}

/** A redaction reaches clients only together with its effect. */
export function isForClients({ standing, pdu, redacts }: GraphWrite): boolean {
  return (
    standing === 'accepted' && (pdu.type !== 'm.room.redaction' || redacts !== undefined || pdu.state_key !== undefined)
  );
}
