const EVERY_MS = 5000;

/** Gives a function that says, now and then, where long work has got to. Standard output may be the archive. */
export function progress(verb: string): (doing: string) => void {
  let saidAt = performance.now();
  return (doing) => {
    if (performance.now() - saidAt < EVERY_MS) return;
    saidAt = performance.now();
    console.error(`${verb} ${doing.replace(/\p{Cc}/gu, ' ')}...`);
  };
}
