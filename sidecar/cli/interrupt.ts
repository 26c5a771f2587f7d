/** Aborts on Ctrl-C, on a request to terminate, or when the terminal closes, unless `names` has fewer signals. */
export function interruption(names = ["SIGINT", "SIGTERM", "SIGHUP"]): AbortSignal {
  const controller = new AbortController();
  let firstAt: number | undefined;
  for (const name of names) {
    process.on(name, () => {
      firstAt ??= performance.now();
      // npm passes on a Ctrl-C that we also get ourselves. Only a later one means "now".
      if (performance.now() - firstAt > 1000) process.exit(130);
      controller.abort();
    });
  }
  return controller.signal;
}
