import { jsonObject, Logger, OutboundError } from '@ganglion/platform';
import type { JsonObject } from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { z } from 'zod';
import type { AppService } from './app-service.ts';
import { AppServices } from './app-services.ts';
import { instanceIdOf } from './network-rooms.ts';
import { isSuccess, ServiceClient } from './service-client.ts';

export type LookupKind = 'user' | 'location';

const TIMEOUT_MS = 10_000;

const protocolAnswer = z.object({
  user_fields: z.array(z.string()).default([]),
  location_fields: z.array(z.string()).default([]),
  icon: z.string().default(''),
  field_types: jsonObject.default({}),
  instances: z
    .array(z.object({ network_id: z.string(), desc: z.string(), icon: z.string().optional(), fields: jsonObject }))
    .default([]),
});

const found = z.object({ protocol: z.string(), fields: jsonObject });
const LOOKUP_ANSWERS: Record<LookupKind, z.ZodType<JsonObject[]>> = {
  user: z.array(found.extend({ userid: z.string() })),
  location: z.array(found.extend({ alias: z.string() })),
};

/** Passes clients' questions about other networks on to the services. One that fails is left out of the answer. */
@Injectable()
export class ThirdParties {
  constructor(
    private readonly services: AppServices,
    private readonly client: ServiceClient,
    private readonly logger: Logger,
  ) {}

  async protocols(): Promise<JsonObject> {
    const names = [...new Set(this.services.listening.flatMap(({ protocols }) => protocols))];
    const described = await Promise.all(names.map(async (name) => [name, await this.protocol(name)] as const));
    return Object.fromEntries(described.filter(([, protocol]) => protocol !== undefined));
  }

  /** The first service's description, with the instances of all. */
  async protocol(name: string): Promise<JsonObject | undefined> {
    const answers = await this.ask(this.speaking(name), `protocol/${encodeURIComponent(name)}`, protocolAnswer);
    const instances = answers.flatMap(({ service, answer }) =>
      answer.instances.map((each) => ({ ...each, instance_id: instanceIdOf(service.id, each.network_id) })),
    );
    return answers[0] && { ...answers[0].answer, instances };
  }

  search(kind: LookupKind, protocol: string, fields: URLSearchParams): Promise<JsonObject[]> {
    return this.lookUp(kind, this.speaking(protocol), `/${encodeURIComponent(protocol)}?${fields.toString()}`);
  }

  /** What a Matrix user or alias stands for. */
  reverse(kind: LookupKind, id: string): Promise<JsonObject[]> {
    const [namespace, parameter] = kind === 'user' ? (['users', 'userid'] as const) : (['aliases', 'alias'] as const);
    const services = this.services.listening.filter((each) => each.protocols.length > 0 && each.has(namespace, id));
    return this.lookUp(kind, services, `?${parameter}=${encodeURIComponent(id)}`);
  }

  private speaking(protocol: string): AppService[] {
    return this.services.listening.filter(({ protocols }) => protocols.includes(protocol));
  }

  private async lookUp(kind: LookupKind, services: AppService[], rest: string): Promise<JsonObject[]> {
    return (await this.ask(services, kind + rest, LOOKUP_ANSWERS[kind])).flatMap(({ answer }) => answer);
  }

  private async ask<Answer>(
    services: AppService[],
    path: string,
    schema: z.ZodType<Answer>,
  ): Promise<{ service: AppService; answer: Answer }[]> {
    const answers = services.map(async (service) => {
      let reason: string;
      try {
        const response = await this.client.call(service, `/thirdparty/${path}`, { timeoutMs: TIMEOUT_MS });
        const parsed = schema.safeParse(response.json);
        if (isSuccess(response) && parsed.success) return [{ service, answer: parsed.data }];
        if (response.status === 404) return [];
        reason = isSuccess(response) ? 'The answer is malformed' : `HTTP ${response.status}`;
      } catch (error) {
        if (!(error instanceof OutboundError)) throw error;
        reason = error.message;
      }
      this.logger.info({ appservice: service.id, reason }, 'A third-party lookup failed');
      return [];
    });
    return (await Promise.all(answers)).flat();
  }
}
