// What is wrong now, in the gateway's own words, which name the cure.
import {watch} from './changes.js';
import {el, patch} from './dom.js';
import {counted} from './format.js';
import {DIAGNOSTICS, deviceLink, pointLink} from './links.js';
import {state} from './model.js';
import {notice} from './widgets.js';

const MOST_SHOWN = 4;

/** @typedef {{subject: string, text: string, href: string}} Trouble */

/** @param {Device} device */
function alarmsOf(device) {
  return [...device.points.values()].filter(point => point.measures === 'problem');
}

/** @param {Device} device @param {boolean} busIsShown Whether its bus's fault is told already. @returns {Trouble[]} */
function deviceTroubles(device, busIsShown) {
  const bus = state.status?.buses.find(each => each.id === device.bus);
  if (device.online)
    return [];
  const text = bus?.fault ?? bus?.devices.find(each => each.id === device.id)?.fault ?? 'offline';
  return busIsShown && bus?.fault ? [] : [{subject: device.name, text, href: deviceLink(device.id)}];
}

/** @param {Status} status @returns {Trouble[]} */
function gatewayTroubles({buses, brokers, outboxes, stores, healthy}) {
  const parts = {Bus: buses, Broker: brokers, 'Telemetry for': outboxes, Storage: stores};
  const stuck = {subject: 'Gateway', text: 'a thread is stuck; restart it, and keep its log', href: DIAGNOSTICS};
  return Object.entries(parts).flatMap(([kind, list]) => list.flatMap(({id, fault}) =>
    fault ? [{subject: `${kind} “${id}”`, text: fault, href: DIAGNOSTICS}] : [])).concat(healthy ? [] : [stuck]);
}

/** @param {AbortSignal} life @param {Device[]} devices @param {boolean} withGateway */
export function troubleList(life, devices, withGateway) {
  const element = el('div', {class: 'troubles', role: 'status'}), alarms = devices.flatMap(alarmsOf);
  watch(life, ['status', ...devices, ...alarms], () => {
    const troubles = [
      ...withGateway && state.status ? gatewayTroubles(state.status) : [],
      ...devices.flatMap(device => deviceTroubles(device, withGateway)),
      ...alarms.filter(point => point.value === true && point.quality === 'good').map(point =>
        ({subject: state.devices.get(point.device)?.name ?? point.device, text: point.name, href: pointLink(point)})),
    ];
    const shown = withGateway ? troubles.slice(0, MOST_SHOWN) : troubles, rest = troubles.length - shown.length;
    patch(element, ...shown.map(({subject, text, href}) => notice('warning', el('a', {href}, subject), `: ${text}`)),
      rest > 0 && notice('warning', `And ${counted(rest, 'other')}.`));
  });
  return element;
}
