const ENDING_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

const cleanUps = new Set<() => void>();

function cleanUp(): void {
  for (const each of [...cleanUps].reverse()) each();
}

/** Listening to a signal takes away its usual effect, so it is sent again once nobody listens. */
function onEndingSignal(signal: NodeJS.Signals): void {
  cleanUp();
  process.off(signal, onEndingSignal);
  if (process.listenerCount(signal) === 0) process.kill(process.pid, signal);
}

/** Calls `action` if this process ends before the function that is returned has been called. The latest goes first. */
export function tieToThisProcess(action: () => void): () => void {
  const listen = (change: 'on' | 'off'): void => {
    process[change]('exit', cleanUp);
    for (const signal of ENDING_SIGNALS) process[change](signal, onEndingSignal);
  };
  if (cleanUps.size === 0) listen('on');
  cleanUps.add(action);
  return () => {
    cleanUps.delete(action);
    if (cleanUps.size === 0) listen('off');
  };
}
