// The dashboard's own addresses. They are all in the fragment, so the server and a proxy know only one page.

export const OVERVIEW = '#/', DIAGNOSTICS = '#/diagnostics';

/** @param {string} id */
export const deviceLink = id => `#/devices/${id}`;
/** @param {Point} point */
export const pointLink = point => `#/devices/${point.device}/${point.id}`;

/** Where the browser is now. Parts that the address lacks are empty. */
export function place() {
  const [, page = '', device = '', point = ''] = location.hash.split('/');
  return {page, device, point};
}
