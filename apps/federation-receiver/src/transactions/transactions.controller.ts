import { MAX_EDUS, MAX_PDUS, ReceivedEdus, ReceivedPdus, type PduResults } from '@ganglion/federation';
import { FromServer, Origin } from '@ganglion/peers';
import { eventIn, FEDERATION_V1, JsonBodyInPieces, mapGradually, optional, withMemory } from '@ganglion/platform';
import type { JsonValue } from '@ganglion/protocol';
import { Controller, Put } from '@nestjs/common';
import { z } from 'zod';

/** Each PDU and EDU is checked by itself, so that a bad one spoils nothing else. */
const transaction = z.object({
  pdus: optional(z.array(z.custom<JsonValue | Buffer>()).max(MAX_PDUS)).transform((pdus) => pdus ?? []),
  edus: optional(z.array(z.unknown()).max(MAX_EDUS)).transform((edus) => edus ?? []),
});

@Controller(FEDERATION_V1)
@FromServer()
export class TransactionsController {
  constructor(
    private readonly pdus: ReceivedPdus,
    private readonly edus: ReceivedEdus,
  ) {}

  /**
   * The ID is ignored, since every step is safe to repeat. Tuwunel and Continuwuity send each change of a user's
   * devices as the same EDU under the same ID, so neither the ID nor the content tells a repeat from news.
   */
  @Put('send/:txnId')
  async send(
    @Origin() origin: string,
    @JsonBodyInPieces(transaction) body: z.infer<typeof transaction>,
  ): Promise<{ pdus: PduResults }> {
    const pdus = await withMemory(origin, async () =>
      this.pdus.accept(origin, await mapGradually(body.pdus, (pdu) => (Buffer.isBuffer(pdu) ? eventIn(pdu) : pdu))),
    );
    await this.edus.accept(origin, body.edus);
    return { pdus };
  }
}
