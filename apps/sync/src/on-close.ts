import type { OnClose } from '@ganglion/sync';
import type { FastifyReply } from 'fastify';

export function onClose({ raw }: FastifyReply): OnClose {
  return (callback) => (raw.destroyed ? callback() : void raw.once('close', callback));
}
