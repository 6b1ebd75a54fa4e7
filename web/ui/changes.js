// Says what has changed to whatever shows it, in batches: however fast values come, each is drawn ten times a second
// at most, and only if something watches it.
import {onEnd} from './lifetime.js';

const BATCH_MILLISECONDS = 100;

/**
 * A point, a device (for whether it is online), or a named part of the state in model.js.
 * @typedef {Point | Device | 'devices' | 'link' | 'status' | 'happenings' | 'theme'} Subject
 */

/** @type {WeakMap<object, Set<() => void>>} */
const ofObjects = new WeakMap();
/** @type {Map<string, Set<() => void>>} */
const ofNames = new Map();
/** @type {Set<() => void>} */
const due = new Set();
let scheduled = false;

/** @param {Subject} subject */
function watchersOf(subject) {
  return typeof subject === 'string' ? ofNames.get(subject) : ofObjects.get(subject);
}

function drawBatch() {
  scheduled = false;
  for (const draw of due) {
    due.delete(draw);
    draw();
  }
}

/** @param {Subject} subject */
export function changed(subject) {
  watchersOf(subject)?.forEach(draw => due.add(draw));
  if (due.size && !scheduled) {
    scheduled = true;
    setTimeout(drawBatch, BATCH_MILLISECONDS);
  }
}

/**
 * Calls `draw` now, and after any of the subjects changes.
 * @param {AbortSignal} life @param {(Subject | undefined)[]} subjects @param {() => void} draw
 */
export function watch(life, subjects, draw) {
  const sets = subjects.flatMap(subject => {
    if (!subject)
      return [];
    const watchers = watchersOf(subject) ?? new Set();
    if (typeof subject === 'string')
      ofNames.set(subject, watchers);
    else
      ofObjects.set(subject, watchers);
    return [watchers.add(draw)];
  });
  onEnd(life, () => [due, ...sets].forEach(set => set.delete(draw)));
  draw();
}
