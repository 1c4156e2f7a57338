import { holdMemory, mapGradually } from '@ganglion/platform';
import {
  eventWeight,
  HELD_BYTES,
  InvalidEventError,
  isDense,
  isJsonObject,
  jsonWeight,
  objectAt,
  parseStoredPdu,
  receivePdu,
  requiredSigners,
  verifyBytes,
  type BuiltEvent,
  type JsonValue,
  type ReceivedEvent,
  type RoomVersion,
} from '@ganglion/protocol';
import { Injectable } from '@nestjs/common';
import { ServerKeys } from './keys/server-keys.ts';
import { isKeyId, type KeyNeed, type KeySet } from './keys/verify-key.ts';

/** Each costs a pass over the event. A server signs with one key, or with two while it changes them. */
const MAX_SIGNATURES_PER_SERVER = 16;

export type VerifiedEvent = BuiltEvent & { readonly valid: true };

export interface InvalidEvent {
  readonly valid: false;
  readonly eventId: string | undefined;
  readonly reason: string;
  /** No key was found for a signature, so the event may still prove valid later. */
  readonly lacksKey?: boolean;
}

type Candidate = ReceivedEvent & { readonly signers: readonly (KeyNeed & { readonly serverName: string })[] };

/** A dense event is kept as its text. */
function compact(event: BuiltEvent, input: JsonValue): BuiltEvent {
  const { json } = event;
  const weight = jsonWeight(json);
  // An input that is text has been counted as text, though its density may lie in what is not kept.
  if (isJsonObject(input) && HELD_BYTES in input) holdMemory(eventWeight(json, weight));
  return isDense(json, weight) ? { ...event, pdu: parseStoredPdu(json) } : event;
}

function examine(version: RoomVersion, input: JsonValue): Candidate | InvalidEvent {
  try {
    const received = receivePdu(version, input);
    // The signers are those of the form that is kept: content that the hash does not vouch for excuses nobody.
    const { pdu } = received.event;
    const signers = requiredSigners(version, pdu).map((serverName) => ({
      serverName,
      keyIds: Object.keys(objectAt(pdu.signatures, serverName)).filter(isKeyId).slice(0, MAX_SIGNATURES_PER_SERVER),
      validAt: version.enforceKeyValidity ? pdu.origin_server_ts : 0,
    }));
    const absent = signers.find(({ keyIds }) => keyIds.length === 0);
    if (absent) throw new InvalidEventError(`The event is not signed by ${absent.serverName}.`, received.event.eventId);
    return { ...received, event: compact(received.event, input), signers };
  } catch (error) {
    if (!(error instanceof InvalidEventError)) throw error;
    return { valid: false, eventId: error.eventId, reason: error.message };
  }
}

/** Signatures by unknown or expired keys are skipped. All the others must be right, and there must be one. */
function checkSignatures(
  { event, signedBytes, signers }: Candidate,
  keys: ReadonlyMap<string, KeySet>,
): VerifiedEvent | InvalidEvent {
  const { eventId, pdu } = event;
  for (const { serverName, keyIds, validAt } of signers) {
    let isSigned = false;
    for (const keyId of keyIds) {
      const key = keys.get(serverName)?.get(keyId);
      if (key === undefined || key.validUntilTs < validAt) continue;
      isSigned = verifyBytes(signedBytes, pdu.signatures[serverName]?.[keyId] ?? '', key.publicKey);
      if (!isSigned) return { valid: false, eventId, reason: `The signature of ${serverName} is wrong.` };
    }
    if (!isSigned)
      return {
        valid: false,
        eventId,
        reason: `Found no valid key for the signature of ${serverName}.`,
        lacksKey: true,
      };
  }
  return { ...event, valid: true };
}

/** Checks 1 to 3 of the spec's "Checks performed on receipt of a PDU": format, signatures and hash. */
@Injectable()
export class EventVerifier {
  constructor(private readonly keys: ServerKeys) {}

  /** One result for each input, in order. An event whose hash does not match is given in its redacted form. */
  async verify(version: RoomVersion, inputs: readonly JsonValue[]): Promise<(VerifiedEvent | InvalidEvent)[]> {
    const examined = await mapGradually(inputs, (input) => examine(version, input));
    const signers = examined.flatMap((item) => ('signers' in item ? item.signers : []));
    const keys = await this.keys.ofMany(Map.groupBy(signers, ({ serverName }) => serverName));
    return mapGradually(examined, (item) => ('signers' in item ? checkSignatures(item, keys) : item));
  }
}
