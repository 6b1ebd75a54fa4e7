// The page's copy of the gateway's state, kept current by the event stream. A device's object, and those of its
// points, stay the same until its description changes, so a new snapshot disturbs nothing that is being typed.
import {changed} from './changes.js';

const MOST_HAPPENINGS = 50;
const VOLATILE = new Set(['value', 'quality', 'time', 'online']);

export const state = {
  /** @type {Map<string, Device>} */
  devices: new Map(),
  /**
   * The events of each device, newest first.
   * @type {Map<string, Happening[]>}
   */
  happenings: new Map(),
  /** @type {Status | null} */
  status: null,
  /** @type {Link} */
  link: 'connecting',
  /** Why the link is lost or locked. */
  reason: '',
  /** How far the gateway's clock is ahead of this browser's. */
  skew: 0,
};

/** The time by the gateway's clock, which stamps all readings and may be far from right. */
export function now() {
  return Date.now() + state.skew;
}

/** @param {Link} link @param {string} reason */
export function setLink(link, reason = '') {
  if (link === state.link && reason === state.reason)
    return;
  Object.assign(state, {link, reason});
  changed('link');
}

/** @param {Status} status */
export function setStatus(status) {
  Object.assign(state, {status, skew: status.time - Date.now()});
  changed('status');
}

/** @param {Point | undefined} point @param {Reading} reading */
function takeReading(point, {value, quality, time}) {
  if (point)
    changed(Object.assign(point, {value, quality, time}));
}

/** @param {DescribedDevice} described */
function takeDevice(described) {
  const shape = JSON.stringify(described, (key, value) =>
    VOLATILE.has(key) && (value === null || typeof value !== 'object') ? undefined : value);
  const known = state.devices.get(described.id);
  const points = Object.values(described.points);
  if (known?.shape === shape) {
    points.forEach(point => takeReading(known.points.get(point.id), point));
    changed(Object.assign(known, {online: described.online}));
    return;
  }
  const byId = new Map(points.map(point => [point.id, {...point, device: described.id}]));
  state.devices.set(described.id, {...described, shape, points: byId});
  changed('devices');
}

/** @param {{device: string}} removal */
function takeRemoval({device}) {
  state.devices.delete(device);
  state.happenings.delete(device);
  changed('devices');
}

/** @param {{devices: DescribedDevice[]}} snapshot */
function takeSnapshot({devices}) {
  const present = new Set(devices.map(device => device.id));
  for (const device of state.devices.keys())
    if (!present.has(device))
      takeRemoval({device});
  devices.forEach(takeDevice);
  setLink('live');
}

/**
 * A value for a point not yet known is dropped: the description that follows has it too.
 * @param {Reading & {device: string, point: string}} change
 */
function takeValue(change) {
  takeReading(state.devices.get(change.device)?.points.get(change.point), change);
}

/** @param {{device: string, online: boolean}} change */
function takeOnline({device: id, online}) {
  const device = state.devices.get(id);
  if (!device)
    return;
  changed(Object.assign(device, {online}));
  for (const point of online ? [] : device.points.values())
    if (point.quality === 'good')
      takeReading(point, {...point, quality: 'stale'});
}

/** @param {Happening} happening */
function takeHappening(happening) {
  const earlier = state.happenings.get(happening.device) ?? [];
  state.happenings.set(happening.device, [happening, ...earlier.slice(0, MOST_HAPPENINGS - 1)]);
  changed('happenings');
}

/**
 * What to do with each kind of event in the stream.
 * @type {Record<string, ((data: any) => void) | undefined>}
 */
export const takers = {
  snapshot: takeSnapshot,
  device: takeDevice,
  removed: takeRemoval,
  value: takeValue,
  online: takeOnline,
  event: takeHappening,
};
