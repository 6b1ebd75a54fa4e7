// The gateway's own health: buses and their errors, brokers and their backlog, storage, and the frame trace.
import {watch} from './changes.js';
import {el, fill, patch} from './dom.js';
import {bytes, capitalised, counted, duration, number, words} from './format.js';
import {succession} from './lifetime.js';
import {deviceLink} from './links.js';
import {state} from './model.js';
import {traceCard} from './trace.js';
import {badge, facts, notice} from './widgets.js';

/** What to try for the errors that any bus can have. Other reasons are a driver's own, and are only counted. */
const CURES = new Map([
  ['timeout', 'No answer came. Check the device’s power, the wiring, the speed and the address.'],
  ['corrupt', 'An answer was garbled. Check the speed, the earth and the termination, and look for a second master.'],
  ['refused', 'The device turned a request down. Check that the configuration fits this model.'],
  ['port', 'The port failed or would not open. Check its cable, its name and this user’s right to it.'],
  ['queue_full', 'Commands came faster than the bus can carry them. Send fewer.'],
]);

/** @param {string | null | undefined} fault */
function faultNotice(fault) {
  return fault && notice('warning', capitalised(fault));
}

/** @param {string} title @param {string} subtitle @param {Child} mood */
function cardHeader(title, subtitle, mood) {
  return el('header', {}, el('div', 'titles', el('h3', {}, title), el('p', {}, subtitle)), mood);
}

/** @param {Bus} bus */
function errorList(bus) {
  const errors = Object.entries(bus.errors).filter(([, count]) => count).sort(([, a], [, b]) => b - a);
  return el('ul', 'errors', ...errors.map(([reason, count]) => el('li', {'data-reason': reason},
    el('span', {}, words(reason)), el('b', {}, number(count)), el('p', 'hint', CURES.get(reason)))),
  !errors.length && el('li', 'hint', 'No errors'));
}

/** @param {Bus} bus */
function busCard(bus) {
  const permits = bus.maintenance ? 'maintenance' : bus.writes ? 'writes on' : 'read-only';
  const nameOf = (/** @type {string} */ id) => state.devices.get(id)?.name ?? id;
  return el('section', {class: 'card part', 'data-bus': bus.id},
    cardHeader(bus.id, `${bus.protocol} · ${permits}`, bus.connected ? badge('good', 'Open') : badge('bad', 'Closed')),
    el('code', {}, bus.port), faultNotice(bus.fault),
    facts([['Polls', number(bus.polls)], ['Commands', number(bus.commands)], ['Received', bytes(bus.bytes_in)],
      ['Sent', bytes(bus.bytes_out)]], 'figures'),
    el('div', 'members', ...bus.devices.map(({id, online}) =>
      el('a', {href: deviceLink(id)}, badge(online ? 'good' : 'bad', nameOf(id) + (online ? '' : ': offline'))))),
    ...bus.devices.map(({id, fault}) => !bus.fault && fault && notice('warning', `${nameOf(id)}: ${fault}`)),
    errorList(bus));
}

/** @param {Outbox} outbox */
function backlog({messages, readings, bytes: size, age, dropped}) {
  return facts([
    ['Backlog', messages ? `${counted(readings, 'reading')}, ${bytes(size)}` : 'None'],
    ['Oldest', messages > 0 && duration(age)],
    ['Lost', dropped > 0 && counted(dropped, 'reading')],
  ]);
}

/** @param {Broker} broker @param {Outbox | undefined} outbox */
function brokerCard(broker, outbox) {
  const uses = [broker.state && 'state', broker.commands && 'commands', broker.home_assistant && 'Home Assistant',
    broker.telemetry && 'telemetry'];
  return el('section', {class: 'card part', 'data-broker': broker.id},
    cardHeader(broker.id, uses.filter(Boolean).join(' · '),
      broker.connected ? badge('good', 'Connected') : badge('bad', 'Disconnected')),
    el('code', {}, broker.url), faultNotice(broker.fault), faultNotice(outbox?.fault),
    facts([['Published', number(broker.published)], ['Dropped', number(broker.dropped)],
      ['Connections', number(broker.connects)]], 'figures'),
    outbox && backlog(outbox));
}

/** @param {Status['stores']} stores */
function storageCard(stores) {
  const isFaulty = stores.some(store => store.fault);
  return el('section', 'card part',
    cardHeader('Storage', 'In the data folder', isFaulty ? badge('bad', 'Fault') : badge('good', 'Working')),
    facts(stores.map(({id, fault, bytes: size}) => [words(id), fault ? 'Fault' : size ? bytes(size) : 'Working'])),
    ...stores.map(store => faultNotice(store.fault)));
}

/** @param {Status} status */
function report(status) {
  const {buses, brokers, outboxes, stores} = status;
  return [
    el('header', 'title', el('div', 'titles', el('h1', {}, 'Diagnostics'),
      el('p', {}, `Gateway ${status.id} · busbar ${status.version}`)),
    status.healthy ? badge('good', 'Running') : badge('bad', 'A thread is stuck')),
    facts([['Running for', duration(status.uptime)],
      ['Devices online', `${status.devices_online} of ${status.devices}`],
      ['Buses open', `${buses.filter(bus => bus.connected).length} of ${buses.length}`],
      ['Points', number(status.points)]], 'tiles'),
    el('header', 'heading', el('h2', {}, 'Buses')),
    el('div', 'cards', ...buses.map(busCard)),
    el('header', 'heading', el('h2', {}, brokers.length ? 'Brokers and storage' : 'Storage')),
    el('div', 'cards', ...brokers.map(broker => brokerCard(broker, outboxes.find(outbox => outbox.id === broker.id))),
      storageCard(stores)),
  ];
}

/** @param {AbortSignal} life */
export function diagnosticsPage(life) {
  const parts = el('div', 'stack report'), trace = el('div'), nextLife = succession(life);
  let traced = '';
  watch(life, ['status'], () => {
    if (!state.status)
      return;
    patch(parts, ...report(state.status));
    const buses = state.status.buses.map(bus => bus.id);
    if (buses.join() === traced)
      return;
    traced = buses.join();
    const tracing = nextLife();
    fill(trace, buses.length > 0 && traceCard(tracing, buses));
  });
  return [parts, trace];
}
