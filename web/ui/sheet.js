// All about one point, in a dialog: its value or control, its chart, and the addresses by which programs reach it.
import {pathOf, urlOf} from './api.js';
import {watch} from './changes.js';
import {el, setText} from './dom.js';
import {capitalised, moment, range} from './format.js';
import {historyChart} from './history.js';
import {onEnd} from './lifetime.js';
import {state} from './model.js';
import {pointRow} from './points.js';
import {partsOf} from './sorting.js';
import {copyable, facts, iconButton, liveValue, lockNotice} from './widgets.js';

/**
 * Brokers with the same prefix give the same topic once.
 * @param {Point} point @returns {[string, Child][]}
 */
function topicsOf(point) {
  const brokers = state.status?.brokers ?? [];
  /** @param {string} label @param {string} kind @param {Broker[]} those @returns {[string, Child][]} */
  const topics = (label, kind, those) => [...new Set(those.map(broker => broker.topic))].map(start =>
    [label, copyable(`${start}/${point.device}/${kind}/${point.id}`, label)]);
  return [...topics('MQTT topic', 'state', brokers.filter(broker => broker.state)),
    ...topics('Topic to set it', 'set', brokers.filter(broker => broker.commands && point.writable))];
}

/** @param {AbortSignal} life @param {Device} device @param {Point} point @param {() => void} dismissed */
export function openSheet(life, device, point, dismissed) {
  const age = el('p', 'hint'), opener = document.activeElement;
  watch(life, [point], () =>
    setText(age, capitalised(point.quality) + (point.time ? ` · as of ${moment(point.time)}` : '')));
  const controls = [...point.writable ? [point] : [], ...partsOf(device).get(point.id) ?? []];
  /** @type {HTMLDialogElement} */
  const dialog = el('dialog', {class: 'sheet', 'aria-label': point.name}, el('div', 'inside',
    el('header', {}, el('div', 'titles', el('p', {}, [device.name, point.group].filter(Boolean).join(' · ')),
      el('h2', {}, point.name)), iconButton('close', 'Close', () => dialog.close())),
    el('div', 'present', liveValue(life, point), age),
    controls.length > 0 && el('div', 'rows', ...controls.map(each => pointRow(life, each))),
    point.access && !point.writable && lockNotice(device, point.access, 'change this'),
    historyChart(life, [point], 'History'),
    facts([['Range', range(point)], ['URL', copyable(urlOf(pathOf(point)), 'URL')], ...topicsOf(point),
      ['Source', point.uri && copyable(point.uri, 'source')]], 'facts addresses')));

  dialog.addEventListener('mousedown', event => event.target === dialog && dialog.close());
  dialog.addEventListener('close', () => life.aborted || dismissed());
  onEnd(life, () => {
    dialog.remove();
    if (opener instanceof HTMLElement)
      opener.focus({preventScroll: true});
  });
  document.body.append(dialog);
  dialog.showModal();
}
