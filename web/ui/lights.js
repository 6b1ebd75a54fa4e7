// Many booleans at a glance, as lights.
import {watch} from './changes.js';
import {write} from './controls.js';
import {button, el} from './dom.js';
import {quantityText} from './format.js';
import {pointLink} from './links.js';
import {byGroup, partsOf} from './sorting.js';
import {showQuality} from './widgets.js';

const STRIP_GROUPS = 4, STRIP_LIGHTS = 32;

/** @param {AbortSignal} life @param {Point} point @param {Point[]} parts */
function lamp(life, point, parts = []) {
  const element = el('span', {class: `lamp ${point.measures ?? ''}`, role: 'img'});
  const tint = parts.find(part => part.measures === 'colour');
  watch(life, [point, tint], () => {
    element.classList.toggle('on', point.value === true);
    element.setAttribute('aria-label', `${point.name}: ${quantityText(point, point.value)}`);
    element.style.setProperty('--lit', /^#[0-9a-f]{6}$/i.test(String(tint?.value)) ? String(tint?.value) : null);
    showQuality(element, point);
  });
  return element;
}

/**
 * A light with its name. One that can be set is a switch as well.
 * @param {AbortSignal} life @param {Point} point @param {Point[] | undefined} parts
 * @param {import('./commands.js').Outcome} outcome
 */
export function lightCell(life, point, parts, outcome) {
  const light = lamp(life, point, parts);
  const lever = point.writable && button({role: 'switch', 'aria-label': point.name, title: `Switch ${point.name}`},
    () => write(point, !point.value, outcome, point.name), light);
  if (lever)
    watch(life, [point], () => lever.setAttribute('aria-checked', String(point.value === true)));
  return el('div', {class: 'cell', 'data-point': point.id}, lever || el('span', 'socket', light),
    el('a', {href: pointLink(point), title: point.name}, point.name));
}

/**
 * The lights alone, for a device's card.
 * @param {AbortSignal} life @param {Device} device @param {Point[]} points
 */
export function lightStrip(life, device, points) {
  const parts = partsOf(device);
  return el('div', 'strips', ...[...byGroup(points)].slice(0, STRIP_GROUPS).map(([name, members]) =>
    el('div', {}, el('span', 'name', name), el('div', {class: 'strip', 'aria-hidden': 'true'},
      ...members.slice(0, STRIP_LIGHTS).map(point => lamp(life, point, parts.get(point.id)))))));
}
