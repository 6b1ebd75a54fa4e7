// Which of a device's points go where, judged by their descriptions alone.

const MOST_HEADLINES = 5, MOST_STAND_INS = 4, FEWEST_LIGHTS = 8;

/** @param {Point} point */
export function isProminent(point) {
  return !point.rare && point.role !== 'detail';
}

/**
 * The booleans among these, if they are enough for a grid of lights.
 * @param {Point[]} points
 */
export function manyLights(points) {
  const lights = points.filter(point => point.type === 'boolean');
  return lights.length >= FEWEST_LIGHTS ? lights : [];
}

/**
 * The lights for the card of a device that is mostly lights.
 * @param {Device} device
 */
export function headlineLights(device) {
  const points = [...device.points.values()].filter(point =>
    !point.part_of && point.role !== 'setting' && point.role !== 'diagnostic');
  const lights = manyLights(points);
  return lights.length > points.length / 2 ? lights : [];
}

/**
 * The few points that stand for a device: its headlines, or failing those its first ordinary ones.
 * @param {Device} device
 */
export function headlinesOf(device) {
  const points = [...device.points.values()], lights = new Set(headlineLights(device));
  const headlines = points.filter(point => point.role === 'headline' && !lights.has(point));
  return headlines.length ? headlines.slice(0, MOST_HEADLINES) :
    points.filter(point => point.role === 'normal' && !point.part_of && !lights.has(point)).slice(0, MOST_STAND_INS);
}

/**
 * In the order in which the groups first appear.
 * @param {Point[]} points
 */
export function byGroup(points) {
  /** @type {Map<string, Point[]>} */
  const groups = new Map();
  for (const point of points) {
    const name = point.group ?? 'General', members = groups.get(name) ?? [];
    members.push(point);
    groups.set(name, members);
  }
  return groups;
}

/**
 * Those whose name, ID or group has every word of the query.
 * @param {Point[]} points @param {string} query
 */
export function matching(points, query) {
  const terms = query.toLowerCase().split(/\s+/);
  return points.filter(point => {
    const text = `${point.name} ${point.id} ${point.group ?? ''}`.toLowerCase();
    return terms.every(term => text.includes(term));
  });
}

/**
 * The brightness and colour of each light, by the light's ID.
 * @param {Device} device
 */
export function partsOf(device) {
  /** @type {Map<string, Point[]>} */
  const parts = new Map();
  for (const point of device.points.values())
    if (point.part_of)
      parts.set(point.part_of, [...parts.get(point.part_of) ?? [], point]);
  return parts;
}
