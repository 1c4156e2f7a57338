import { directToDevice, keyUpdate, RemoteDeviceUpdates, ToDeviceReceiver } from '@ganglion/encryption';
import { Metrics } from '@ganglion/platform';
import { presenceUpdate, receiptUpdate, RemoteActivity, RemoteReceipts, typingUpdate } from '@ganglion/timeline';
import { Injectable } from '@nestjs/common';
import type { Counter } from 'prom-client';
import { z } from 'zod';

const of = <Type extends string, Content>(
  type: Type,
  content: z.ZodType<Content>,
): z.ZodObject<{ edu_type: z.ZodLiteral<Type>; content: z.ZodType<Content> }> =>
  z.object({ edu_type: z.literal(type), content });

const knownEdu = z.discriminatedUnion('edu_type', [
  of('m.device_list_update', keyUpdate),
  of('m.signing_key_update', keyUpdate.pick({ user_id: true })),
  of('m.direct_to_device', directToDevice),
  of('m.receipt', receiptUpdate),
  of('m.typing', typingUpdate),
  of('m.presence', presenceUpdate),
]);

/** Hands each EDU of a transaction to its subject. */
@Injectable()
export class ReceivedEdus {
  private readonly received: Counter;

  constructor(
    private readonly devices: RemoteDeviceUpdates,
    private readonly toDevice: ToDeviceReceiver,
    private readonly receipts: RemoteReceipts,
    private readonly activity: RemoteActivity,
    metrics: Metrics,
  ) {
    const help = 'EDUs from other servers. Malformed and unknown ones have the type `other`.';
    this.received = metrics.counter('federation_received_edus_total', help, ['type']);
    this.received.inc({ type: 'other' }, 0);
  }

  /** Passes over those that are unknown, malformed or not the origin's to send. It is safe to repeat. */
  async accept(origin: string, given: readonly unknown[]): Promise<void> {
    const edus = given.flatMap((each) => {
      const { data: edu } = knownEdu.safeParse(each);
      this.received.inc({ type: edu?.edu_type ?? 'other' });
      return edu ?? [];
    });
    // A client must hear of a new device no later than of a message from it.
    await this.devices.receive(
      origin,
      edus.flatMap(({ edu_type: type, content }) =>
        type === 'm.device_list_update' || type === 'm.signing_key_update' ? content : [],
      ),
    );
    await this.toDevice.receive(
      origin,
      edus.flatMap((edu) => (edu.edu_type === 'm.direct_to_device' ? edu.content : [])),
    );
    for (const edu of edus) {
      if (edu.edu_type === 'm.receipt') await this.receipts.receive(origin, edu.content);
      else if (edu.edu_type === 'm.typing') await this.activity.receiveTyping(origin, edu.content);
      else if (edu.edu_type === 'm.presence') await this.activity.receivePresence(origin, edu.content);
    }
  }
}
