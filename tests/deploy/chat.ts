import { bodiesOf, Client, PASSWORD } from '../harness/client.ts';

/** Registers with a token, or without one where registration is open. */
export async function register(url: string, username: string, token?: string): Promise<Client> {
  const anonymous = new Client(url);
  const { session } = (await anonymous.request('POST', '/register', { username, password: PASSWORD })).body;
  const auth = token === undefined ? { type: 'm.login.dummy' } : { type: 'm.login.registration_token', token };
  return new Client(
    url,
    await anonymous.post('/register', { username, password: PASSWORD, auth: { ...auth, session } }),
  );
}

/** Sends a message in a new room. Resolves to the messages that the receiver's long poll brings. */
export async function chat(sender: Client, receiver: Client, text: string): Promise<string[]> {
  const roomId = await sender.createRoom();
  const received = receiver.syncUntil(await receiver.token(), ({ rooms }) => {
    const bodies = bodiesOf(rooms?.join?.[roomId]?.timeline.events ?? []);
    return bodies.length > 0 ? bodies : undefined;
  });
  return (await Promise.all([received, sender.say(roomId, text)]))[0];
}
