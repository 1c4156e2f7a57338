import type { Part } from '../part.ts';
import { bridgesPart } from './bridges.ts';
import { delayedEventsPart } from './delayed-events.ts';
import { incomingPart } from './incoming.ts';
import { keysPart } from './keys.ts';
import { leftBehindPart } from './left-behind.ts';
import { outgoingPart } from './outgoing.ts';

export const federationParts: readonly Part[] = [
  keysPart,
  outgoingPart,
  incomingPart,
  bridgesPart,
  delayedEventsPart,
  leftBehindPart,
];
