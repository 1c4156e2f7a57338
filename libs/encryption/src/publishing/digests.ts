import { sha256 } from '@ganglion/platform';
import { canonicalJson, type JsonObject } from '@ganglion/protocol';

export const digest = (object: JsonObject): string => sha256(canonicalJson(object, { lenientNumbers: true }));

const ofDevices = new WeakMap<JsonObject, string>();

/** It is computed once for each object. */
export function digestOfDevice(device: JsonObject): string {
  const value = ofDevices.get(device) ?? digest(device);
  ofDevices.set(device, value);
  return value;
}
