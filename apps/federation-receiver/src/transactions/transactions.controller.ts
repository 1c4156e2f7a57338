import { ReceivedEdus, ReceivedTransactions } from '@ganglion/edus';
import { FromServer, Origin } from '@ganglion/federation';
import { pduList, ReceivedPdus } from '@ganglion/graph';
import { FEDERATION_V1, JsonBody, optional, PathParams, type JsonText } from '@ganglion/platform';
import { MAX_EDUS, MAX_PDUS } from '@ganglion/sending';
import { Controller, Put } from '@nestjs/common';
import { z } from 'zod';

const path = z.object({ txnId: z.string() });

/** Each PDU and EDU is checked by itself, so that a bad one spoils nothing else. */
const transaction = z.object({
  pdus: optional(pduList.max(MAX_PDUS)).transform((pdus) => pdus ?? []),
  edus: optional(z.array(z.unknown()).max(MAX_EDUS)).transform((edus) => edus ?? []),
});

@Controller(FEDERATION_V1)
@FromServer()
export class TransactionsController {
  constructor(
    private readonly transactions: ReceivedTransactions,
    private readonly pdus: ReceivedPdus,
    private readonly edus: ReceivedEdus,
  ) {}

  @Put('send/:txnId')
  send(
    @Origin() origin: string,
    @PathParams(path) { txnId }: z.infer<typeof path>,
    @JsonBody(transaction, { mayBeLarge: true }) body: z.infer<typeof transaction>,
  ): Promise<JsonText> {
    return this.transactions.once(origin, txnId, async () => {
      const answer = { pdus: await this.pdus.accept(origin, body.pdus) };
      await this.edus.accept(origin, body.edus);
      return answer;
    });
  }
}
