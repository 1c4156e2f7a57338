interface Facts {
  serverName: string;
  url: string;
  operationsUrl: string;
  token: string | undefined;
}

/** For the person at the terminal. It is not a log entry, since logs hold no tokens. */
export function banner({ serverName, url, operationsUrl, token }: Facts): string {
  const lines = [
    `Ganglion is ready at ${url}`,
    `  Server name: ${serverName}`,
    `  Metrics and health: ${operationsUrl}`,
  ];
  if (token !== undefined) {
    lines.push(
      '',
      'There is no account yet. Point a Matrix client at the address above, and register with this one-time token.',
      'That account becomes the first admin.',
      `  Registration token: ${token}`,
    );
  }
  return `\n${lines.join('\n')}\n`;
}
