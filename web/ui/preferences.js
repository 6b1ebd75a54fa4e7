// What this browser remembers. Keys hold the path, since several gateways may be behind one proxy.

/**
 * Stands in where the browser forbids storage.
 * @type {Map<string, string>}
 */
const unsaved = new Map();

/** @param {string} name */
const keyOf = name => `busbar:${location.pathname}:${name}`;

/** @param {string} name @returns {string} Empty if there is none. */
export function recall(name) {
  try {
    return unsaved.get(name) ?? localStorage.getItem(keyOf(name)) ?? '';
  } catch {
    return '';
  }
}

/** @param {string} name @param {string} value Empty to forget it. */
export function remember(name, value) {
  try {
    if (value)
      localStorage.setItem(keyOf(name), value);
    else
      localStorage.removeItem(keyOf(name));
  } catch {
    unsaved.set(name, value);
  }
}
