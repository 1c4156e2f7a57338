// Chats on a server for as long as its parent wants, in a process of its own, so that the parent's work delays nothing.
import { at, User } from './user.ts';

const [url = '', pauseMs = '20'] = process.argv.slice(2);
const [sender, listener] = [await new User(at(url)).register(undefined), await new User(at(url)).register(undefined)];
const roomId = await sender.createRoom();
await listener.join(roomId);
let { next: since } = await listener.sync();

/** From the start of each send to the end of the long poll that brings it, since the parent last asked. */
const times: number[] = [];
process.on('message', () => process.send?.(times.splice(0)));
process.on('disconnect', () => process.exit());

for (let n = 0; ; n++) {
  const began = performance.now();
  const sent = sender.send(roomId, n);
  for (let isHeard = false; !isHeard;) {
    const { next, events } = await listener.sync(since);
    [since, isHeard] = [next, events.length > 0];
  }
  times.push(performance.now() - began);
  await sent;
  if (n === 100) process.send?.('warm');
  await new Promise((resolve) => setTimeout(resolve, Number(pauseMs)));
}
