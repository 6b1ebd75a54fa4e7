// A device's latest events.
import {watch} from './changes.js';
import {el, fill} from './dom.js';
import {anything, exactClock, words} from './format.js';
import {state} from './model.js';
import {nothing} from './widgets.js';

/** @param {Device} device @param {Happening} happening */
function eventRow(device, {event, data: {event_type: type, time, ...details}}) {
  return el('li', {}, el('time', {}, exactClock(time)),
    el('strong', {}, device.events[event]?.name ?? words(event)), type !== event && el('span', {}, words(type)),
    el('span', 'hint', Object.entries(details).map(([name, value]) => `${name}: ${anything(value)}`).join(', ')));
}

/** @param {AbortSignal} life @param {Device} device */
export function eventList(life, device) {
  const element = el('section', 'card');
  /** @type {Happening[] | undefined | null} */
  let shown = null;
  watch(life, ['happenings'], () => {
    const happenings = state.happenings.get(device.id);
    if (happenings === shown)
      return;
    shown = happenings;
    fill(element, happenings ? el('ol', 'events', ...happenings.map(each => eventRow(device, each))) :
      nothing('No events yet', 'Those that happen while the dashboard is open are listed here.'));
  });
  return element;
}
