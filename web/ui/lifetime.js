// Whatever is on the screen lives until its AbortSignal fires; its timers and subscriptions end with it.

/** @param {AbortSignal} life @param {() => void} end */
export function onEnd(life, end) {
  if (life.aborted)
    end();
  else
    life.addEventListener('abort', end, {once: true});
}

/**
 * For a part that is built again and again: each call ends the life that the last one gave, and gives a new one.
 * @param {AbortSignal} life
 */
export function succession(life) {
  let current = new AbortController();
  onEnd(life, () => current.abort());
  return () => {
    current.abort();
    if (!life.aborted)
      current = new AbortController();
    return current.signal;
  };
}

/** @param {number} milliseconds @returns {Promise<void>} */
export function sleep(milliseconds) {
  return new Promise(resolve => setTimeout(resolve, milliseconds));
}

/** @returns {Promise<void>} Settles once the page can be seen. */
export async function visible() {
  while (document.hidden)
    await new Promise(resolve => document.addEventListener('visibilitychange', resolve, {once: true}));
}

/**
 * Runs `work` now and after each pause, never twice at once, and not while the page is hidden.
 * @param {AbortSignal} life @param {number} pause @param {() => unknown} work
 */
export async function repeat(life, pause, work) {
  while (!life.aborted) {
    await work();
    await sleep(pause);
    await visible();
  }
}
