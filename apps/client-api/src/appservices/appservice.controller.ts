import { ServiceCursors } from '@ganglion/bridges';
import {
  boundedString,
  CLIENT_V1,
  CLIENT_V3,
  forbidden,
  JsonBody,
  notFound,
  optional,
  PathParams,
  Post,
} from '@ganglion/platform';
import { MAX_ID_BYTES } from '@ganglion/protocol';
import { Directory } from '@ganglion/rooms';
import { AppServices, Caller, NetworkRooms, ServiceClient, type AppService, type Session } from '@ganglion/users';
import { Controller, Put } from '@nestjs/common';
import { z } from 'zod';
import { inRoom, type Empty } from '../params.ts';

const pingPath = z.object({ appserviceId: z.string() });
const pingBody = z.object({ transaction_id: optional(z.string()) });
const networkPath = inRoom.extend({ networkId: boundedString(MAX_ID_BYTES) });
const visibilityBody = z.object({ visibility: z.enum(['public', 'private']) });

/** The routes that only application services may call. */
@Controller()
export class AppServiceController {
  constructor(
    private readonly services: AppServices,
    private readonly client: ServiceClient,
    private readonly cursors: ServiceCursors,
    private readonly networks: NetworkRooms,
    private readonly directory: Directory,
  ) {}

  @Post(`${CLIENT_V1}/appservice/:appserviceId/ping`)
  async ping(
    @Caller() session: Session,
    @PathParams(pingPath) { appserviceId }: z.infer<typeof pingPath>,
    @JsonBody(pingBody, { mayBeEmpty: true }) body: z.infer<typeof pingBody>,
  ): Promise<{ duration_ms: number }> {
    const service = this.serviceOf(session);
    if (service.id !== appserviceId) throw forbidden('An application service may ping only itself');
    const duration = await this.client.ping(service, body.transaction_id);
    // Bridges ping when they start.
    await this.cursors.endBackOff(service.id);
    return { duration_ms: duration };
  }

  @Put(`${CLIENT_V3}/directory/list/appservice/:networkId/:roomId`)
  async publish(
    @Caller() session: Session,
    @PathParams(networkPath) { networkId, roomId }: z.infer<typeof networkPath>,
    @JsonBody(visibilityBody) { visibility }: z.infer<typeof visibilityBody>,
  ): Promise<Empty> {
    const { id } = this.serviceOf(session);
    if ((await this.directory.isPublished(roomId)) === undefined) throw notFound('This server does not know that room');
    await this.networks.setPublished(id, networkId, roomId, visibility === 'public');
    return {};
  }

  private serviceOf({ appServiceId }: Session): AppService {
    const service = this.services.byId(appServiceId);
    if (service === undefined) throw forbidden('Only an application service may do that');
    return service;
  }
}
