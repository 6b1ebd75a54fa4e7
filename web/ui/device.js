// A device's page: its headline values and their chart, then its points, actions and events.
import {actionList} from './actions.js';
import {el, fill} from './dom.js';
import {eventList} from './events.js';
import {flowPicture, flowPoints} from './flow.js';
import {historyChart} from './history.js';
import {icon} from './icons.js';
import {succession} from './lifetime.js';
import {OVERVIEW} from './links.js';
import {pointGroups} from './points.js';
import {headlinesOf, matching} from './sorting.js';
import {toneOf} from './theme.js';
import {troubleList} from './troubles.js';
import {chooser, liveValue, lockNotice, makeAndModel, nothing, onlineBadge} from './widgets.js';

/** @typedef {{name: string, count: number, build: (life: AbortSignal) => Child[]}} Tab */

/** Outlasts the page, which is built again when the device's description changes. */
const chosen = {device: '', tab: '', query: '', charted: ''};

/** @param {AbortSignal} life @param {Device} device @param {Point[]} points */
function headlines(life, device, points) {
  const chart = el('div', 'card'), nextLife = succession(life);
  const first = points.find(point => point.id === chosen.charted) ?? points[0];
  const tiles = chooser({class: 'tiles', 'aria-label': 'Value to chart'}, points, first,
    point => [el('span', `key tone-${toneOf(point)}`, point.name), liveValue(life, point, true)], point => {
      chosen.charted = point.id;
      fill(chart, historyChart(nextLife(), [point], point.name));
    });
  const flow = flowPoints(device).length > 0 &&
    el('div', 'card', el('header', {}, el('h2', {}, 'Energy flow')), el('div', 'holder', flowPicture(life, device)));
  return [tiles, flow ? el('section', 'energy', flow, chart) : chart];
}

/** @param {Device} device @param {string} name @param {Role[]} roles @returns {Tab} */
function pointTab(device, name, roles) {
  const points = [...device.points.values()].filter(point => roles.includes(point.role));
  const isLocked = points.some(point => point.access === 'write' && !point.writable);
  return {name, count: points.length, build: life =>
    [isLocked && lockNotice(device, 'write', 'make changes'), ...pointGroups(life, device, points, false)]};
}

/** @param {Device} device @returns {Tab[]} */
function tabsOf(device) {
  /** @type {Tab[]} */
  const tabs = [
    pointTab(device, 'Readings', ['headline', 'normal', 'detail']),
    pointTab(device, 'Settings', ['setting']),
    pointTab(device, 'Health', ['diagnostic']),
    {name: 'Actions', count: Object.keys(device.actions).length, build: () => [actionList(device)]},
    {name: 'Events', count: Object.keys(device.events).length, build: life => [eventList(life, device)]},
  ];
  return tabs.filter(tab => tab.count);
}

/** @param {AbortSignal} life @param {Device} device @param {string} query */
function searchResults(life, device, query) {
  const found = matching([...device.points.values()], query);
  return found.length ? pointGroups(life, device, found, true) :
    [nothing('Nothing found', `No point’s name, ID or group has “${query}”.`)];
}

/** @param {AbortSignal} life @param {Device} device @param {Tab[]} tabs */
function contents(life, device, tabs) {
  const body = el('div', 'contents'), nextLife = succession(life);
  const search = el('input',
    {type: 'search', id: 'search', placeholder: 'Search points', 'aria-label': 'Search points'});
  let tab = tabs.find(each => each.name === chosen.tab) ?? tabs[0];
  const draw = () => {
    const query = chosen.query = search.value.trim();
    fill(body, ...query ? searchResults(nextLife(), device, query) : tab.build(nextLife()));
  };
  search.value = chosen.query;
  const choice = chooser({class: 'tabs', 'aria-label': 'Section'}, tabs, tab, ({name}) => [name], pressed => {
    tab = pressed;
    if (body.isConnected) { // it was a person's choice
      chosen.tab = pressed.name;
      search.value = '';
    }
    draw();
  });
  search.addEventListener('input', draw);
  return [el('div', 'toolbar', choice, device.points.size > 0 && el('label', 'search', icon('search'), search)), body];
}

/** @param {AbortSignal} life @param {Device} device */
export function devicePage(life, device) {
  if (chosen.device !== device.id)
    Object.assign(chosen, {device: device.id, tab: '', query: '', charted: ''});
  const about = [makeAndModel(device), device.version && `version ${device.version}`,
    device.serial && `serial ${device.serial}`, `bus ${device.bus}`];
  const points = headlinesOf(device), tabs = tabsOf(device);
  return [
    el('header', 'title', el('a', {class: 'round', href: OVERVIEW, 'aria-label': 'Back to the overview'}, icon('left')),
      el('div', 'titles', el('h1', {}, device.name), el('p', {}, about.filter(Boolean).join(' · '))),
      onlineBadge(life, device)),
    troubleList(life, [device], false),
    ...points.length ? headlines(life, device, points) : [],
    ...tabs.length ? contents(life, device, tabs) : [nothing('No points yet', 'They appear once the device answers.')],
  ];
}
