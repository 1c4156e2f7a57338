import { ToDeviceSender } from '@ganglion/encryption';
import { boundedString, CLIENT_V3, JsonBody, jsonObject, PathParams } from '@ganglion/platform';
import { MAX_ID_BYTES } from '@ganglion/protocol';
import { Caller, GuestsAllowed, RateLimited, transactionOf, type Session } from '@ganglion/users';
import { Controller, Put } from '@nestjs/common';
import { z } from 'zod';
import { txnId, type Empty } from './params.ts';

const path = z.object({ type: boundedString(MAX_ID_BYTES).min(1), txnId });
const body = z.object({ messages: jsonObject });

@Controller(CLIENT_V3)
export class ToDeviceController {
  constructor(private readonly sender: ToDeviceSender) {}

  @Put('sendToDevice/:type/:txnId')
  @GuestsAllowed()
  @RateLimited('to_device')
  async send(
    @Caller() session: Session,
    @PathParams(path) { type, txnId }: z.infer<typeof path>,
    @JsonBody(body, { mayBeLarge: true }) { messages }: z.infer<typeof body>,
  ): Promise<Empty> {
    await this.sender.send(session.userId, type, messages, transactionOf(session, ['sendToDevice', type], txnId));
    return {};
  }
}
