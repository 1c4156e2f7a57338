import { directToDevice, keyUpdate, RemoteDeviceUpdates, ToDeviceReceiver } from '@ganglion/encryption';
import {
  checked,
  batchesOf,
  JsonTooLargeError,
  limitRefusalsIn,
  Metrics,
  MIB,
  parseInPieces,
  withMemory,
  yieldIfDue,
} from '@ganglion/platform';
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

/** Of the EDUs that are parsed together, which may weigh 25 times as much. */
const BATCH = { count: Infinity, bytes: MIB / 2, sizeOf: (edu: unknown) => (Buffer.isBuffer(edu) ? edu.length : 0) };
/** A room key for 20,000 devices weighs less. */
const MAX_EDU_WEIGHT = 48 * MIB;
/** In one transaction. A server that has been cut off sends the latest receipt of each of its users in each room. */
const MAX_RECEIPTS = 5000;
const MAX_PRESENCES = 10_000;

interface Allowance {
  receipts: number;
  presences: number;
}

/** Hands each EDU of a transaction to its subject. */
@Injectable()
export class ReceivedEdus {
  private readonly received: Counter;
  private readonly refusals: Counter;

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
    this.refusals = limitRefusalsIn(metrics);
  }

  /**
   * Passes over those that are unknown, malformed, beyond a limit or not the origin's to send. It is safe to repeat.
   * An EDU may be given as a `Buffer` of its text.
   */
  async accept(origin: string, given: readonly unknown[]): Promise<void> {
    const allowance = { receipts: MAX_RECEIPTS, presences: MAX_PRESENCES };
    for (const batch of batchesOf(given, BATCH)) await withMemory(origin, () => this.take(origin, batch, allowance));
    if (allowance.receipts < 0 || allowance.presences < 0) this.refusals.inc({ limit: 'edu_entries' });
  }

  /** To refuse the transaction would stop all that its server has for us. */
  private parse(bytes: Buffer): Promise<unknown> {
    return parseInPieces(bytes, { maxWeight: MAX_EDU_WEIGHT }).catch((error: unknown) => {
      if (!(error instanceof JsonTooLargeError)) throw error;
      this.refusals.inc({ limit: 'edu_weight' });
    });
  }

  private async take(origin: string, given: readonly unknown[], allowance: Allowance): Promise<void> {
    const edus: z.infer<typeof knownEdu>[] = [];
    for (const each of given) {
      const { data: edu } = checked(knownEdu, Buffer.isBuffer(each) ? await this.parse(each) : each);
      this.received.inc({ type: edu?.edu_type ?? 'other' });
      if (edu) edus.push(edu);
      await yieldIfDue();
    }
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
      if (edu.edu_type === 'm.receipt') {
        allowance.receipts -= await this.receipts.receive(origin, edu.content, allowance.receipts);
      } else if (edu.edu_type === 'm.presence') {
        const { push } = edu.content;
        await this.activity.receivePresence(origin, { push: push.slice(0, Math.max(allowance.presences, 0)) });
        allowance.presences -= push.length;
      } else if (edu.edu_type === 'm.typing') await this.activity.receiveTyping(origin, edu.content);
    }
  }
}
