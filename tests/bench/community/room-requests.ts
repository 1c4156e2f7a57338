import { randomUUID } from 'node:crypto';
import type { Api } from '../api.ts';
import type { Device } from './device.ts';
import { encryptedContent } from './encryption.ts';
import { KEYWORD, POLL_MS } from './model.ts';

export interface Text {
  readonly isEncrypted: boolean;
  readonly mentions?: string | undefined;
  readonly hasKeyword?: boolean;
  /** The ID of the event that this one edits. */
  readonly edits?: string;
}

const pathOf = (roomId: string): string => `/rooms/${encodeURIComponent(roomId)}`;

async function put(api: Api, device: Device, path: string, content: object): Promise<string> {
  return (await device.call<{ event_id: string }>(api, 'PUT', `${path}/${randomUUID()}`, content)).event_id;
}

export function sendText(api: Api, device: Device, roomId: string, text: Text): Promise<string> {
  const relation = text.edits !== undefined && { 'm.relates_to': { rel_type: 'm.replace', event_id: text.edits } };
  if (text.isEncrypted)
    return put(api, device, `${pathOf(roomId)}/send/m.room.encrypted`, { ...encryptedContent(device), ...relation });
  const content = {
    msgtype: 'm.text',
    body: `A message about the ${text.hasKeyword ? KEYWORD : 'weather'}, of about the length that people write.`,
    'm.mentions': text.mentions === undefined ? {} : { user_ids: [text.mentions] },
  };
  const edit = relation && { ...relation, 'm.new_content': content };
  return put(api, device, `${pathOf(roomId)}/send/m.room.message`, { ...content, ...edit });
}

export const redact = (api: Api, device: Device, roomId: string, eventId: string): Promise<string> =>
  put(api, device, `${pathOf(roomId)}/redact/${encodeURIComponent(eventId)}`, {});

export function setTyping(api: Api, device: Device, roomId: string, typing: boolean): Promise<unknown> {
  const path = `${pathOf(roomId)}/typing/${encodeURIComponent(device.session.userId)}`;
  return device.call(api, 'PUT', path, typing ? { typing, timeout: POLL_MS } : { typing });
}

export const sendReceipt = (api: Api, device: Device, roomId: string, eventId: string): Promise<unknown> =>
  device.call(api, 'POST', `${pathOf(roomId)}/receipt/m.read/${encodeURIComponent(eventId)}`, {});
