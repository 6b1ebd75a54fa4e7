// The frames on a bus, as they pass.
import {read, reasonOf} from './api.js';
import {button, el, fill, setText} from './dom.js';
import {capitalised, exactClock} from './format.js';
import {repeat, succession} from './lifetime.js';
import {chooser} from './widgets.js';

const MOST_FRAMES = 200, POLL_MILLISECONDS = 1000;

/** @param {Frame} frame */
function frameRow({time, direction, size, hex, note}) {
  const pairs = hex.match(/[0-9a-f]{2}/gi) ?? [];
  return el('li', direction, el('time', {}, exactClock(time)), el('b', {}, direction.toUpperCase()),
    el('span', {}, pairs.join(' '), pairs.length < size && ` … ${size} bytes`, note && el('i', {}, ` ${note}`)));
}

/** @param {HTMLElement} list @param {Frame[]} frames */
function append(list, frames) {
  const isAtEnd = list.scrollHeight - list.scrollTop - list.clientHeight < 24;
  list.append(...frames.slice(-MOST_FRAMES).map(frameRow));
  while (list.children.length > MOST_FRAMES)
    list.children[0].remove();
  if (isAtEnd)
    list.scrollTop = list.scrollHeight;
}

/** @param {AbortSignal} life @param {string[]} buses */
export function traceCard(life, buses) {
  const list = el('ol', {class: 'frames', tabindex: 0, 'aria-label': 'Frames'}), message = el('p', 'hint');
  const nextLife = succession(life);
  let paused = false;
  const pause = button('quiet', () => {
    paused = !paused;
    setText(pause, paused ? 'Resume' : 'Pause');
  }, 'Pause');

  /** @param {string} bus */
  const follow = bus => {
    const following = nextLife();
    let last = 0;
    // The last frame is asked for again: if it is gone, the bus has started afresh and counts from one.
    const poll = async () => {
      /** @type {{frames: Frame[]}} */
      const {frames} = await read(`buses/${bus}/trace?after=${Math.max(last - 1, 0)}`);
      if (following.aborted || paused)
        return;
      append(list, frames.filter(frame => frame.seq > last));
      last = frames[frames.length - 1]?.seq ?? 0;
      setText(message, list.children.length ? '' : 'No frames yet.');
    };
    fill(list);
    paused = false;
    setText(pause, 'Pause');
    repeat(following, POLL_MILLISECONDS,
      () => paused || poll().catch(error => setText(message, `${capitalised(reasonOf(error))}.`)));
  };
  return el('section', 'card trace', el('header', {}, el('h2', {}, 'Frame trace'), pause,
    chooser({class: 'segments', 'aria-label': 'Bus'}, buses, buses[0], bus => [bus], follow)), message, list);
}
