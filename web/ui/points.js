// Points in their groups. Rows are built a batch at a time, since a device may have thousands.
import {outcomeLine} from './commands.js';
import {control} from './controls.js';
import {button, el, setText} from './dom.js';
import {counted, number} from './format.js';
import {lightCell} from './lights.js';
import {pointLink} from './links.js';
import {byGroup, isProminent, manyLights, partsOf} from './sorting.js';
import {liveValue} from './widgets.js';

const FEWEST_ROWS = 6, MOST_ROWS = 30, FIRST_LIGHTS = 128, FIRST_GROUPS = 24, BATCH = 200;

/** @param {AbortSignal} life @param {Point} point */
export function pointRow(life, point) {
  const outcome = point.writable ? outcomeLine() : null;
  return el('div', {class: 'row', 'data-point': point.id}, el('a', {class: 'name', href: pointLink(point)}, point.name),
    outcome ? control(life, point, outcome) : liveValue(life, point), outcome?.element);
}

/**
 * The first items, and a button for more.
 * @template T
 * @param {string} kind @param {T[]} items @param {number} first @param {(item: T) => HTMLElement} build
 */
function batched(kind, items, first, build) {
  const list = el('div', kind);
  /** @param {number} count */
  const add = count => {
    const added = items.slice(list.children.length, list.children.length + count).map(build);
    list.append(...added);
    const left = items.length - list.children.length;
    setText(more, left > BATCH ? `Show ${BATCH} more of ${number(left)}` : `Show ${left} more`);
    more.hidden = !left;
    return added;
  };
  const more = button('more', () => add(BATCH)[0].querySelector('a')?.focus({preventScroll: true}));
  add(items.length <= first + 2 ? items.length : first);
  return items.length ? [list, more] : [];
}

/**
 * @param {AbortSignal} life @param {string} name @param {Point[]} members
 * @param {Map<string, Point[]>} parts @param {boolean} searching
 */
function groupCard(life, name, members, parts, searching) {
  const lights = searching ? [] : manyLights(members), lit = new Set(lights.map(point => point.id));
  const rest = members.filter(point => !lit.has(point.id) && !lit.has(point.part_of ?? ''));
  const prominent = rest.filter(isProminent), outcome = outcomeLine();
  const first = searching ? MOST_ROWS : Math.min(Math.max(prominent.length, FEWEST_ROWS), MOST_ROWS);
  return el('section', lights.length > 12 ? 'card group wide' : 'card group',
    el('header', {}, el('h3', {}, name),
      members.length > MOST_ROWS && el('span', 'hint', counted(members.length, 'point'))),
    ...batched('lights', lights, FIRST_LIGHTS, point => lightCell(life, point, parts.get(point.id), outcome)),
    outcome.element,
    ...batched('rows', [...prominent, ...rest.filter(point => !isProminent(point))], first,
      point => pointRow(life, point)));
}

/** @param {AbortSignal} life @param {Device} device @param {Point[]} points @param {boolean} searching */
export function pointGroups(life, device, points, searching) {
  const parts = partsOf(device);
  const groups = [...byGroup(points)].sort(([, a], [, b]) => Number(b.some(isProminent)) - Number(a.some(isProminent)));
  return batched('groups', groups, FIRST_GROUPS,
    ([name, members]) => groupCard(life, name, members, parts, searching));
}
