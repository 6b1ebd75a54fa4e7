// The picture of where a device's power comes from and where it goes. It draws only what the device reports.
import {watch} from './changes.js';
import {setText, svg} from './dom.js';
import {quantity, quantityText} from './format.js';
import {icon} from './icons.js';
import {pointLink} from './links.js';

/** `inward` is the sign of power that flows to the middle; `words` say that it flows in, or out. */
const NODES = [
  {id: 'solar_power', tone: 'solar', name: 'Solar', inward: 1, words: ['Producing', 'Drawing']},
  {id: 'grid_power', tone: 'grid', name: 'Grid', inward: 1, words: ['Importing', 'Exporting']},
  {id: 'battery_power', tone: 'battery', name: 'Battery', inward: 1, words: ['Discharging', 'Charging']},
  {id: 'load_power', tone: 'load', name: 'Load', inward: -1, words: ['Supplying', 'Consuming']},
];

/** By the number of nodes, from two: where they stand from the middle, and the top of the picture. */
const LAYOUTS = [
  {top: -140, positions: [[-122, 0], [122, 0]]},
  {top: -214, positions: [[0, -132], [-122, 0], [122, 0]]},
  {top: -146, positions: [[-122, -66], [122, -66], [-122, 66], [122, 66]]},
];
const RADIUS = 49, HUB_RADIUS = 13, BEND = 22;

/**
 * The powers that a device's picture shows; none if they are too few for one.
 * @param {Device} device
 */
export function flowPoints(device) {
  const points = NODES.flatMap(node => device.points.get(node.id) ?? []).filter(point => point.type === 'number');
  return points.length > 1 ? points : [];
}

/**
 * From a node's rim to the middle.
 * @param {number} x @param {number} y
 */
function wirePath(x, y) {
  const side = Math.sign(x), level = Math.sign(y);
  if (!x || !y)
    return `M${x - side * RADIUS} ${y - level * RADIUS}L${side * HUB_RADIUS} ${level * HUB_RADIUS}`;
  const lane = side * 5, rim = x - side * RADIUS;
  return `M${rim} ${y}H${lane + side * BEND}Q${lane} ${y} ${lane} ${y - level * BEND}V${level * HUB_RADIUS}`;
}

/**
 * The battery's charge, as an arc of its rim.
 * @param {AbortSignal} life @param {Point} level
 */
function chargeGauge(life, level) {
  const arc = svg('circle', {class: 'gauge', r: RADIUS, pathLength: 100, transform: 'rotate(-90)'});
  const text = svg('text', {class: 'level', y: 30});
  watch(life, [level], () => {
    arc.setAttribute('stroke-dasharray', `${Number(level.value)} 100`);
    arc.classList.toggle('empty', !level.value);
    setText(text, quantityText(level, level.value));
  });
  return [arc, text];
}

/** @param {AbortSignal} life @param {Point} point @param {Point | undefined} level @param {number[]} position */
function branch(life, point, level, [x, y]) {
  const node = NODES.find(each => each.id === point.id) ?? NODES[0], d = wirePath(x, y);
  const amount = svg('tspan'), unit = svg('tspan', 'unit'), doing = svg('tspan', 'doing'), lift = level ? -5 : 0;
  const group = svg('g', `branch tone-${node.tone}`,
    svg('path', {class: 'wire', d}), svg('path', {class: 'current', d}),
    svg('a', {href: pointLink(point)}, svg('g', {transform: `translate(${x} ${y})`},
      svg('circle', {class: level ? 'rim gauged' : 'rim', r: RADIUS}),
      icon(node.tone, {x: -12, y: lift - 28, width: 24, height: 24}),
      svg('text', {class: 'amount', y: lift + 17}, amount, unit), ...level ? chargeGauge(life, level) : [],
      svg('text', {class: 'name', y: y < 0 ? -RADIUS - 11 : RADIUS + 21}, node.name, doing))));
  watch(life, [point], () => {
    const inflow = point.quality === 'good' ? Number(point.value) * node.inward : 0;
    const [text, itsUnit] = quantity(point, point.value === null ? null : Math.abs(Number(point.value)), true);
    setText(amount, text);
    setText(unit, ` ${itsUnit}`);
    setText(doing, ` · ${point.quality !== 'good' ? point.quality : inflow ? node.words[Number(inflow < 0)] : 'idle'}`
      .toLowerCase());
    group.dataset.quality = point.quality;
    group.dataset.flow = inflow > 0 ? 'in' : inflow < 0 ? 'out' : 'none';
  });
  return group;
}

/** @param {AbortSignal} life @param {Device} device Must have flowPoints. */
export function flowPicture(life, device) {
  const points = flowPoints(device), {top, positions} = LAYOUTS[points.length - 2];
  const levelOf = (/** @type {Point} */ point) =>
    point.id === 'battery_power' ? device.points.get('battery_soc') : undefined;
  return svg('svg', {class: 'flow', viewBox: `-190 ${top} 380 292`, role: 'group', 'aria-label': 'Energy flow'},
    ...points.map((point, index) => branch(life, point, levelOf(point), positions[index])),
    svg('circle', {class: 'hub', r: HUB_RADIUS + 3}), svg('path', {class: 'bolt', d: 'M2-9L-6 2h5l-1 7l8-11h-5z'}));
}
