import { releaseSlot } from '@ganglion/platform';
import type { OnClose } from '@ganglion/sync';
import type { FastifyReply } from 'fastify';

export function onClose({ raw, request }: FastifyReply): OnClose {
  const register: OnClose = (callback) => (raw.destroyed ? callback() : void raw.once('close', callback));
  register.beforeWait = () => releaseSlot(request);
  return register;
}
