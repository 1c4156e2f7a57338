import { z } from 'zod';
import { STREAMS, type Connection, type SentRoom, type Stream } from './connection.ts';
import { keyOfConfig, RequiredState, type RoomConfig } from './required-state.ts';

const NEVER_SENT = -1;

/** Each room ID and each config is written once. */
const stored = z.object({
  configs: z.array(z.tuple([z.number(), z.array(z.tuple([z.string(), z.string()]))])),
  /** The ID, the index of its config, whether it is a DM, and its progress in each of `STREAMS`. */
  rooms: z.array(z.tuple([z.string(), z.number(), z.boolean(), z.array(z.number())])),
  subscriptions: z.array(z.tuple([z.string(), z.number()])),
  counts: z.array(z.tuple([z.string(), z.number()])),
});

export function connectionToText({ rooms, progress, subscriptions, counts }: Connection): string {
  const configs: [number, unknown][] = [];
  const byKey = new Map<string, number>();
  const byIdentity = new Map<RoomConfig, number>();
  const indexOf = (config: RoomConfig): number => {
    let index = byIdentity.get(config);
    if (index !== undefined) return index;
    index = byKey.get(keyOfConfig(config)) ?? configs.push([config.limit, config.state.pairs]) - 1;
    byKey.set(keyOfConfig(config), index);
    byIdentity.set(config, index);
    return index;
  };
  const roomIds = new Set(STREAMS.flatMap((stream) => [...(progress[stream]?.keys() ?? [])]));
  return JSON.stringify({
    rooms: [...roomIds].map((roomId) => {
      const sent = rooms.get(roomId);
      const positions = STREAMS.map((stream) => progress[stream]?.get(roomId) ?? 0);
      return [roomId, sent ? indexOf(sent.config) : NEVER_SENT, sent?.isDm ?? false, positions];
    }),
    subscriptions: [...subscriptions].map(([roomId, config]) => [roomId, indexOf(config)]),
    counts: [...counts],
    configs,
  });
}

/** Nothing for the text of a release that wrote another form. */
export function connectionFromText(text: string): Connection | undefined {
  const { data } = stored.safeParse(JSON.parse(text));
  if (data === undefined) return undefined;
  const configs = data.configs.map(([limit, pairs]) => ({ limit, state: new RequiredState(pairs) }));
  const rooms = new Map<string, SentRoom>();
  const progress: Partial<Record<Stream, Map<string, number>>> = {};
  for (const [roomId, index, isDm, positions] of data.rooms) {
    const config = configs[index];
    if (config) rooms.set(roomId, { config, isDm });
    STREAMS.forEach((stream, n) => {
      if (positions[n]) (progress[stream] ??= new Map()).set(roomId, positions[n]);
    });
  }
  const subscriptions = data.subscriptions.flatMap(([roomId, index]) =>
    configs[index] ? [[roomId, configs[index]] as const] : [],
  );
  return { rooms, progress, subscriptions: new Map(subscriptions), counts: new Map(data.counts) };
}
