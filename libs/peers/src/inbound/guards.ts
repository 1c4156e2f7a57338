import {
  currentScope,
  forbidden,
  fromRequest,
  holdMemory,
  jsonBodyOf,
  longBodyOf,
  mapGradually,
  MatrixError,
  Public,
  refuseBody,
  serveAs,
  ServerIdentity,
  withMemory,
} from '@ganglion/platform';
import { verifyBytes } from '@ganglion/protocol';
import { applyDecorators, Injectable, UseGuards, type CanActivate, type ExecutionContext } from '@nestjs/common';
import type { FastifyRequest } from 'fastify';
import { ServerKeys } from '../keys/server-keys.ts';
import { isKeyId } from '../keys/verify-key.ts';
import { ServerPolicy } from '../server-policy.ts';
import { parseAuthorization, requestBytes, requestBytesWith } from '../x-matrix.ts';
import { PeerActivity } from './peer-activity.ts';

const MAX_SIGNATURES = 4;

const origins = new WeakMap<FastifyRequest, string>();

const unauthorized = (message: string): MatrixError => new MatrixError(401, 'M_UNAUTHORIZED', message);

/** With federation off, a process that has the routes answers as one that does not. */
@Injectable()
class FederationGuard implements CanActivate {
  constructor(private readonly policy: ServerPolicy) {}

  canActivate(): boolean {
    if (!this.policy.isEnabled) throw new MatrixError(404, 'M_UNRECOGNIZED', 'Unrecognized request');
    return true;
  }
}

/** The spec's "Request Authentication". */
@Injectable()
class XMatrixGuard implements CanActivate {
  constructor(
    private readonly identity: ServerIdentity,
    private readonly policy: ServerPolicy,
    private readonly keys: ServerKeys,
    private readonly activity: PeerActivity,
  ) {}

  async canActivate(context: ExecutionContext): Promise<boolean> {
    const request = context.getArgByIndex<FastifyRequest>(0);
    const destination = this.identity.serverName;
    const credentials = parseAuthorization(request.headers.authorization ?? '');
    const origin = credentials[0]?.origin;
    if (origin === undefined) throw unauthorized('The request has no valid X-Matrix authorization');
    if (credentials.some((given) => given.origin !== origin)) throw unauthorized('The request names several origins');
    if (credentials.some((given) => (given.destination ?? destination) !== destination)) {
      throw unauthorized(`The request is meant for a server other than ${destination}`);
    }
    if (!this.policy.allows(origin)) throw forbidden(`This server does not federate with ${origin}`);

    const signatures = credentials.filter(({ key }) => isKeyId(key)).slice(0, MAX_SIGNATURES);
    const now = Date.now();
    const keys = await this.keys.of(origin, { keyIds: signatures.map(({ key }) => key), validAt: now });
    const checkable = signatures.flatMap(({ key: keyId, sig }) => {
      const key = keys.get(keyId);
      return key && !key.isOld && key.validUntilTs >= now ? { sig, publicKey: key.publicKey } : [];
    });
    if (checkable.length === 0) throw unauthorized(`Found no current key of ${origin} for the request's signature`);

    const signed = { method: request.method, uri: request.originalUrl, origin, destination };
    const body = longBodyOf(request);
    const verdicts = await withMemory(currentScope()?.caller ?? origin, async () => {
      if (body) holdMemory(2 * body.length);
      const bytes = body
        ? await requestBytesWith(body, signed).catch(refuseBody)
        : requestBytes({ ...signed, content: jsonBodyOf(request) });
      return mapGradually(checkable, ({ sig, publicKey }) => verifyBytes(bytes, sig, publicKey));
    });
    if (!verdicts.includes(true)) throw unauthorized("The request's signature is wrong");
    origins.set(request, origin);
    this.activity.heard(origin);
    await serveAs(request, { kind: 'peer', name: origin });
    return true;
  }
}

/** The route, or every route of the controller, takes only requests that another server has signed. */
export function FromServer(): ClassDecorator & MethodDecorator {
  return applyDecorators(Public(), UseGuards(FederationGuard, XMatrixGuard));
}

/** The route needs no signature, and exists only while federation is on. */
export function OpenToServers(): ClassDecorator & MethodDecorator {
  return applyDecorators(Public(), UseGuards(FederationGuard));
}

/** The name of the server that signed the request. */
export function Origin(): ParameterDecorator {
  return fromRequest((request) => {
    const origin = origins.get(request);
    if (origin === undefined) throw new Error('@Origin() needs @FromServer()');
    return origin;
  });
}
