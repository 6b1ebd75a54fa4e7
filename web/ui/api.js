// Requests to the gateway. Every URL is relative to the page, which may be under a proxy's sub-path.
import {recall} from './preferences.js';

const READ_MILLISECONDS = 20000;

/** An answer that is not a success. Any other error means that no answer came. */
export class Refusal extends Error {
  /** @param {number} status @param {string} reason */
  constructor(status, reason) {
    super(reason);
    this.status = status;
  }
}

/** @param {unknown} error */
export function reasonOf(error) {
  return error instanceof Refusal ? error.message : 'the gateway does not answer';
}

/** @param {string} path */
export function urlOf(path) {
  return new URL(`api/v1/${path}`, document.baseURI).href;
}

/** @param {Point} point */
export function pathOf(point) {
  return `devices/${point.device}/points/${point.id}`;
}

/** @param {string} path @param {RequestInit} options */
export async function request(path, options = {}) {
  const headers = new Headers(options.headers);
  const token = String.fromCharCode(...new TextEncoder().encode(recall('token'))); // a header is bytes
  if (token)
    headers.set('Authorization', `Bearer ${token}`);
  const response = await fetch(urlOf(path), {...options, headers, cache: 'no-store'});
  if (response.ok)
    return response;
  const problem = await response.json().catch(() => null);
  if (typeof problem?.detail !== 'string' && response.status >= 500)
    throw new Error(`a proxy answered ${response.status}`);
  throw new Refusal(response.status, problem?.detail ?? `the answer was HTTP ${response.status}`);
}

/** @param {string} path @returns {Promise<any>} */
export async function read(path) {
  const patience = new AbortController();
  const timer = setTimeout(() => patience.abort(), READ_MILLISECONDS);
  try {
    return await (await request(path, {signal: patience.signal})).json();
  } finally {
    clearTimeout(timer);
  }
}

/** @param {string} method @param {string} path @param {object} body @returns {Promise<Result>} */
async function command(method, path, body) {
  const headers = {'Content-Type': 'application/json'};
  return (await request(path, {method, headers, body: JSON.stringify(body)})).json();
}

/** @param {Point} point @param {Value} value */
export function setPoint(point, value) {
  return command('PUT', pathOf(point), {value});
}

/** @param {Device} device @param {Action} action @param {object} given */
export function runAction(device, action, given) {
  return command('POST', `devices/${device.id}/actions/${action.id}`, given);
}
