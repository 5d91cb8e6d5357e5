let turn: Promise<void> | undefined;

/**
 * Settles, for all who wait, once the event loop has read what has arrived. Requests that meet here
 * go through the next stage together, while its code is in the processor's caches, which takes a
 * busy gateway far less time than taking each request through all stages by itself.
 */
export function nextTurn(): Promise<void> {
  return (turn ??= new Promise((resolve) => {
    setImmediate(() => {
      turn = undefined;
      resolve();
    });
  }));
}
