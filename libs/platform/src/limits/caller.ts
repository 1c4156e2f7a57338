import type { FastifyRequest } from 'fastify';

/** Whose shares a request uses. A `service` is an application service, whichever user it acts as. */
export interface CallerId {
  readonly kind: 'account' | 'service' | 'peer' | 'address';
  readonly name: string;
}

export const keyOfCaller = ({ kind, name }: CallerId): string => `${kind} ${name}`;

/** Gives nothing, and does not throw, for a request with no valid credentials. */
type Identify = (request: FastifyRequest) => CallerId | undefined | Promise<CallerId | undefined>;

/** Finds who is calling before a body is read. Access tokens are another subject's, which registers here. */
export class Callers {
  identify: Identify = () => undefined;
}
