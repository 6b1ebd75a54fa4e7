// The shapes that the JSDoc comments name: what web/openapi.json describes, and the part of Chart.js in use.

type Value = number | boolean | string | null;
type Role = 'headline' | 'normal' | 'detail' | 'setting' | 'diagnostic';
type Link = 'connecting' | 'live' | 'lost' | 'locked';
type Child = Node | string | null | undefined | false;
type Attributes = Record<string, string | number | boolean | null | undefined>;

interface Reading {
  value: Value;
  quality: 'good' | 'stale' | 'unknown';
  time: number | null;
}

interface Point extends Reading {
  /** The ID of its device, added by model.js. */
  device: string;
  id: string;
  name: string;
  uri: string | null;
  type: 'number' | 'boolean' | 'enum' | 'text';
  unit: string | null;
  role: Role;
  writable: boolean;
  access?: 'write' | 'maintenance';
  min?: number;
  max?: number;
  step?: number;
  rare?: boolean;
  measures?: string;
  counter?: string;
  precision?: number;
  group?: string;
  part_of?: string;
  choices?: string[];
}

interface Field {
  id: string;
  name: string;
  type: 'number' | 'integer' | 'boolean' | 'enum' | 'text' | 'json';
  unit?: string;
  min?: number;
  max?: number;
  choices?: string[];
  default?: unknown;
  required?: boolean;
}

interface Action {
  id: string;
  name: string;
  help: string;
  access: 'read' | 'write' | 'maintenance';
  role: Role;
  permitted: boolean;
  risky: boolean;
  arguments: Field[];
  results: Field[];
}

interface DescribedDevice {
  id: string;
  bus: string;
  online: boolean;
  name: string;
  maker: string | null;
  model: string | null;
  version: string | null;
  serial: string | null;
  points: Record<string, Point>;
  actions: Record<string, Action>;
  events: Record<string, {id: string; name: string}>;
}

interface Device extends Omit<DescribedDevice, 'points'> {
  points: Map<string, Point>;
  /** Differs between two descriptions if more than their readings does. */
  shape: string;
}

interface Happening {
  device: string;
  event: string;
  data: {event_type: string; time: number; [detail: string]: unknown};
}

interface Result {
  status: 'confirmed' | 'sent';
  value?: unknown;
}

interface Sample {
  time: number;
  value: Value;
  min?: number | null;
  max?: number | null;
}

interface Past {
  from: number;
  to: number;
  step: number;
  simulated_until: number | null;
  samples: Sample[];
}

/** A corner of a plotted line. A `y` of NaN breaks the line. */
interface Vertex {
  x: number;
  y: number;
}

interface Bus {
  id: string;
  protocol: string;
  port: string;
  writes: boolean;
  maintenance: boolean;
  connected: boolean;
  fault: string | null;
  polls: number;
  commands: number;
  bytes_in: number;
  bytes_out: number;
  errors: Record<string, number>;
  devices: {id: string; online: boolean; fault: string | null}[];
}

interface Frame {
  seq: number;
  time: number;
  direction: 'tx' | 'rx';
  size: number;
  hex: string;
  note?: string;
}

interface Broker {
  id: string;
  url: string;
  topic: string;
  connected: boolean;
  fault: string | null;
  state: boolean;
  commands: boolean;
  home_assistant: boolean;
  telemetry: boolean;
  connects: number;
  published: number;
  dropped: number;
}

interface Outbox {
  id: string;
  fault: string | null;
  messages: number;
  readings: number;
  bytes: number;
  age: number;
  dropped: number;
}

interface Status {
  id: string;
  version: string;
  healthy: boolean;
  time: number;
  uptime: number;
  devices: number;
  devices_online: number;
  points: number;
  buses: Bus[];
  brokers: Broker[];
  outboxes: Outbox[];
  stores: {id: string; fault: string | null; bytes?: number}[];
}

interface ChartScale {
  ticks: {value: number}[];
  getPixelForValue(value: number): number;
  getValueForPixel(pixel: number): number;
}

declare class Chart {
  constructor(canvas: HTMLCanvasElement, configuration: object);
  static defaults: {font: {family: string}};
  ctx: CanvasRenderingContext2D;
  chartArea?: {left: number; right: number; top: number; bottom: number};
  scales: Record<string, ChartScale>;
  data: {datasets: object[]};
  options: {scales: object};
  update(): void;
  destroy(): void;
}
