// Small pieces that several pages use.
import {watch} from './changes.js';
import {button, el, fill, setText} from './dom.js';
import {quantity} from './format.js';
import {icon} from './icons.js';

/**
 * A point's value, kept current.
 * @param {AbortSignal} life @param {Point} point @param {boolean} brief
 */
export function liveValue(life, point, brief = false) {
  const text = el('span'), unit = el('span', 'unit');
  const element = el('span', `value ${point.type}`, text, unit);
  watch(life, [point], () => {
    const [shown, shownUnit] = quantity(point, point.value, brief);
    setText(text, shown);
    setText(unit, shownUnit && ` ${shownUnit}`);
    showQuality(element, point);
    element.classList.toggle('on', point.value === true);
    element.classList.toggle('problem', point.measures === 'problem');
  });
  return element;
}

const QUALITY_TITLES = {good: '', stale: 'Stale: the last value that was read', unknown: 'Unknown'};

/** @param {HTMLElement} element @param {Point} point */
export function showQuality(element, {quality}) {
  if (element.dataset.quality === quality)
    return;
  element.dataset.quality = quality;
  element.title = QUALITY_TITLES[quality];
}

/** @param {'good' | 'bad' | 'idle'} mood @param {string} text */
export function badge(mood, text) {
  return el('span', `badge ${mood}`, text);
}

/** @param {AbortSignal} life @param {Device} device */
export function onlineBadge(life, device) {
  const element = el('span', 'presence');
  watch(life, [device], () => fill(element, device.online ? badge('good', 'Online') : badge('bad', 'Offline')));
  return element;
}

/** @param {Device} device */
export function makeAndModel(device) {
  return [device.maker, device.model].filter(Boolean).join(' ');
}

/** @param {'warning' | 'lock'} kind @param {Child[]} children */
export function notice(kind, ...children) {
  return el('p', `notice ${kind}`, icon(kind), el('span', {}, ...children));
}

/**
 * Says how to permit what a bus does not.
 * @param {Device} device @param {string} access @param {string} deed
 */
export function lockNotice(device, access, deed) {
  const settings = access === 'maintenance' ? ['writes: true', 'maintenance: true'] : ['writes: true'];
  const codes = settings.flatMap((setting, index) => [index > 0 && ' and ', el('code', {}, setting)]);
  return notice('lock', `To ${deed}, set `, ...codes, ` on the bus “${device.bus}”.`);
}

/** @param {string} title @param {Child[]} explanation */
export function nothing(title, ...explanation) {
  return el('div', 'nothing', el('strong', {}, title), el('p', {}, ...explanation));
}

/**
 * Names and what they stand for; a pair with nothing to show is left out.
 * @param {[string, Child][]} pairs
 */
export function facts(pairs, kind = 'facts') {
  return el('dl', kind, ...pairs.map(([name, fact]) => fact && el('div', {}, el('dt', {}, name), el('dd', {}, fact))));
}

/** @param {string} name @param {string} label @param {() => unknown} press */
export function iconButton(name, label, press) {
  return button({class: 'round', 'aria-label': label, title: label}, press, icon(name));
}

/**
 * Buttons of which one is pressed. `choose` is called at once for the first choice.
 * @template T
 * @param {Attributes} attributes @param {T[]} options @param {T} first
 * @param {(option: T) => Child[]} label @param {(option: T) => void} choose
 */
export function chooser(attributes, options, first, label, choose) {
  /** @param {T} chosen */
  const press = chosen => {
    buttons.forEach((each, index) => each.setAttribute('aria-pressed', String(options[index] === chosen)));
    choose(chosen);
  };
  /** @type {HTMLButtonElement[]} */
  const buttons = options.map(option => button({}, () => press(option), ...label(option)));
  press(first);
  return el('div', {role: 'group', ...attributes}, ...buttons);
}

/**
 * Text with a button that copies it.
 * @param {string} text @param {string} what
 */
export function copyable(text, what) {
  const code = el('code', {}, text);
  const copy = iconButton('copy', `Copy ${what}`, async () => {
    getSelection()?.selectAllChildren(code);
    // A page served over plain HTTP has no clipboard object.
    const done = await navigator.clipboard?.writeText(text).then(() => true, () => false);
    if (done || document.execCommand('copy'))
      fill(copy, icon('tick'));
    setTimeout(() => fill(copy, icon('copy')), 1500);
  });
  return el('span', 'copyable', code, copy);
}
