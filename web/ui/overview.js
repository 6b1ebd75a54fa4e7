// The first page: what is wrong, where the power flows, and a card for each device.
import {watch} from './changes.js';
import {el, fill, setText} from './dom.js';
import {flowPicture, flowPoints} from './flow.js';
import {dayAndClock} from './format.js';
import {historyChart} from './history.js';
import {icon} from './icons.js';
import {succession} from './lifetime.js';
import {lightStrip} from './lights.js';
import {DIAGNOSTICS, deviceLink} from './links.js';
import {state} from './model.js';
import {recall, remember} from './preferences.js';
import {headlineLights, headlinesOf} from './sorting.js';
import {sparkline} from './sparkline.js';
import {toneOf} from './theme.js';
import {troubleList} from './troubles.js';
import {chooser, liveValue, makeAndModel, nothing, onlineBadge} from './widgets.js';

/** The first of these that a device's headlines measure gives its picture. */
const PICTURES = ['light', 'temperature'];

/** @param {Point[]} points @param {Point[]} lights */
function emblem(points, lights) {
  const tone = points.length ? toneOf(points[0]) : 'plain';
  const measured = PICTURES.find(name => points.some(point => point.measures === name));
  return el('span', `emblem tone-${tone}`, icon(tone !== 'plain' ? tone : lights.length ? 'lights' : measured ?? tone));
}

/** @param {AbortSignal} life @param {Device} device @param {(past: Past) => void} loaded */
function deviceCard(life, device, loaded) {
  const points = headlinesOf(device), lights = headlineLights(device);
  const rows = points.map((point, index) =>
    el('div', {class: index ? 'reading' : 'reading lead', 'data-point': point.id}, el('span', 'name', point.name),
      point.type === 'number' && sparkline(life, point, loaded), liveValue(life, point, true)));
  return el('a', {class: 'card device', href: deviceLink(device.id), 'data-device': device.id},
    el('header', {}, emblem(points, lights),
      el('div', 'titles', el('h3', {}, device.name), el('p', {}, makeAndModel(device) || `Bus ${device.bus}`)),
      onlineBadge(life, device)),
    ...rows, lights.length > 0 && lightStrip(life, device, lights),
    !rows.length && !lights.length && el('p', 'hint', 'No readings yet.'));
}

/** @param {AbortSignal} life @param {Device[]} devices Those with a flow picture, the fullest first. */
function energy(life, devices) {
  const flow = el('div', 'holder'), chart = el('div', 'holder'), nextLife = succession(life);
  const first = devices.find(device => device.id === recall('energy')) ?? devices[0];
  const choice = chooser({class: 'segments', 'aria-label': 'Device'}, devices, first, ({name}) => [name], device => {
    const shown = nextLife(), points = flowPoints(device);
    remember('energy', device === devices[0] ? '' : device.id);
    fill(flow, flowPicture(shown, device));
    fill(chart, historyChart(shown, points.filter(point => point.unit === points[0].unit), 'Power'));
  });
  return el('section', 'energy',
    el('div', 'card', el('header', {}, el('h2', {}, 'Energy flow'),
      devices.length > 1 ? choice : el('span', 'hint', first.name)), flow),
    el('div', 'card', chart));
}

/** @param {AbortSignal} life */
export function overviewPage(life) {
  const devices = [...state.devices.values()].sort((a, b) =>
    flowPoints(b).length - flowPoints(a).length || a.name.localeCompare(b.name, undefined, {numeric: true}));
  const flowing = devices.filter(device => flowPoints(device).length);
  const tally = el('span', 'hint'), period = el('span', 'hint end');
  watch(life, devices, () =>
    setText(tally, `${devices.filter(device => device.online).length} of ${devices.length} online`));
  /** @param {Past} past */
  const loaded = ({from, simulated_until: until}) => {
    if (until && until > from)
      setText(period, `Last 24 hours, simulated before ${dayAndClock(until)}`);
  };
  return [
    el('h1', 'unseen', 'Overview'),
    troubleList(life, devices, true),
    flowing.length > 0 && energy(life, flowing),
    devices.length > 0 && el('header', 'heading', el('h2', {}, 'Devices'), tally, period),
    devices.length ? el('div', 'cards', ...devices.map(device => deviceCard(life, device, loaded))) :
      nothing('No devices yet', 'They appear here as they answer. ', el('a', {href: DIAGNOSTICS}, 'Diagnostics'),
        ' shows what each bus is doing.'),
  ];
}
