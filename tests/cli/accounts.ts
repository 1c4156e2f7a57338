/** Registers with a registration token, and returns the access token. */
export async function register(url: string, token: string): Promise<string> {
  const post = async (auth?: object): Promise<any> => {
    const body = JSON.stringify({ username: 'first', password: 'correct horse battery', auth });
    return (await fetch(`${url}/_matrix/client/v3/register`, { method: 'POST', body })).json();
  };
  const { session } = await post();
  const result = await post({ type: 'm.login.registration_token', token, session });
  expect(result).toHaveProperty('access_token');
  return result.access_token;
}

/** Whether both workers know the account. */
export async function isServed(url: string, accessToken: string): Promise<boolean> {
  for (const path of ['account/whoami', 'sync']) {
    const headers = { authorization: `Bearer ${accessToken}`, connection: 'close' };
    const response = await fetch(`${url}/_matrix/client/v3/${path}`, { headers });
    await response.arrayBuffer();
    if (!response.ok) return false;
  }
  return true;
}
