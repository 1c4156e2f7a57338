// The body of `helm test`. Its arguments are where client-api and sync are reached.
const [clientApi, sync] = process.argv.slice(1);

// To refuse a token, a worker has to ask Postgres about it.
for (const url of [`${clientApi}/_matrix/client/v3/account/whoami`, `${sync}/_matrix/client/v3/sync`]) {
  const headers = { authorization: 'Bearer not-a-token' };
  const response = await fetch(url, { headers, signal: AbortSignal.timeout(30_000) });
  const passed = (await response.text()).includes('M_UNKNOWN_TOKEN');
  console.log(`${passed ? 'ok' : 'FAILED'}: ${url} answered ${response.status}`);
  if (!passed) process.exitCode = 1;
}
