/** Passes chunks on until they add up to more than `maxBytes`. The chunk that does so is not passed on. */
export async function* limited(
  chunks: AsyncIterable<Buffer>,
  maxBytes: number,
  refusal: (bytes: number) => Error,
): AsyncGenerator<Buffer> {
  let bytes = 0;
  for await (const chunk of chunks) {
    bytes += chunk.length;
    if (bytes > maxBytes) throw refusal(bytes);
    yield chunk;
  }
}
