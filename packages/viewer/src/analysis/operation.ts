/** What a span did, read from the semantic conventions, current and older. */
import type { Attributes, Value } from '../model.js';
import { counted } from './format.js';

const MAX_SHAPE_CHARS = 2_000;
const MAX_TOOL_NAMES = 5;

export interface Operation {
  type: 'database' | 'queue' | 'rpc' | 'graphql' | 'http' | 'model';
  /** Such as `postgresql` or `grpc`. */
  system: string;
  /** The statement, destination, method or address. */
  text: string;
  /** Short facts beside it, such as the database's name or the status. */
  notes: string[];
}

/** The first of the keys that has a plain value. */
export function textAt(attributes: Attributes, ...keys: string[]): string | undefined {
  for (const key of keys) {
    const value = attributes[key];
    if ((typeof value === 'string' && value !== '') || typeof value === 'number') {
      return String(value);
    }
  }
  return undefined;
}

export const httpStatusOf = (attributes: Attributes) =>
  textAt(attributes, 'http.response.status_code', 'http.status_code');

export const rpcStatusOf = (attributes: Attributes) =>
  textAt(attributes, 'rpc.status_code', 'rpc.response.status_code', 'rpc.grpc.status_code');

const present = (...parts: (string | undefined)[]) => parts.filter((part) => part !== undefined);

/** The objects in a list, which a sender without nested attributes gives as JSON. */
export function objectsIn(value: Value | undefined): Attributes[] {
  try {
    const list: unknown = typeof value === 'string' ? JSON.parse(value) : value;
    return Array.isArray(list) ? list.filter((one) => one && typeof one === 'object') : [];
  } catch {
    // Cut off by the sender's limit. The fields still show the text.
    return [];
  }
}

function toolsNote(label: string, tools: Attributes[]): string | undefined {
  const names = [...new Set(tools.flatMap((tool) => textAt(tool, 'name') ?? []))];
  const more = names.length > MAX_TOOL_NAMES ? ` and ${names.length - MAX_TOOL_NAMES} more` : '';
  return names[0] && `${label} ${names.slice(0, MAX_TOOL_NAMES).join(', ')}${more}`;
}

function modelCallOf(attributes: Attributes, name: string): Operation | undefined {
  const at = (...keys: string[]) => textAt(attributes, ...keys.map((key) => `gen_ai.${key}`));
  const tokens = (side: string, older: string) => {
    const count = at(`usage.${side}_tokens`, `usage.${older}_tokens`);
    return count && counted(Number(count), `${side} token`);
  };
  const verb = at('operation.name');
  const subject = at('tool.name', 'response.model', 'request.model', 'agent.name');
  if ((verb ?? subject) === undefined) {
    return undefined;
  }
  const calls = objectsIn(attributes['gen_ai.output.messages'])
    .flatMap(({ parts }) => objectsIn(parts))
    .filter(({ type }) => type === 'tool_call');
  return {
    type: 'model',
    system: at('provider.name', 'system') ?? ('mcp.method.name' in attributes ? 'mcp' : 'gen_ai'),
    text: verb && subject ? `${verb} ${subject}` : (subject ?? name),
    notes: present(
      tokens('input', 'prompt'),
      tokens('output', 'completion'),
      Number(httpStatusOf(attributes)) >= 400 ? httpStatusOf(attributes) : undefined,
      toolsNote('calls', calls) ??
        toolsNote('may call', objectsIn(attributes['gen_ai.tool.definitions'])),
    ),
  };
}

/** @param name The span's, for when the attributes say too little. */
export function operationOf(attributes: Attributes, name: string): Operation | undefined {
  const at = (...keys: string[]) => textAt(attributes, ...keys);
  const labelled = (label: string, ...keys: string[]) => at(...keys) && label + at(...keys);
  const modelCall = modelCallOf(attributes, name);
  if (modelCall) {
    return modelCall;
  }
  const database = at('db.system.name', 'db.system');
  const statement = at('db.query.text', 'db.statement');
  if (database ?? statement) {
    // Redis numbers its databases, and a pipeline has a command on each line.
    const isRedis = database === 'redis';
    const text = statement ?? at('db.query.summary') ?? name;
    return {
      type: 'database',
      system: database ?? 'database',
      text: isRedis ? text.replaceAll('\n', '; ') : text,
      notes: present(
        labelled(isRedis ? 'db ' : '', 'db.namespace', 'db.name'),
        labelled('batch of ', 'db.operation.batch.size'),
        labelled('status ', 'db.response.status_code'),
      ),
    };
  }
  const broker = at('messaging.system');
  if (broker) {
    const verb = at('messaging.operation.name', 'messaging.operation.type', 'messaging.operation');
    const destination = at('messaging.destination.name', 'messaging.destination');
    const key = at('messaging.rabbitmq.destination.routing_key');
    const attempt = Number(at('messaging.bullmq.job.attempt'));
    return {
      type: 'queue',
      system: broker,
      text: verb && destination ? `${verb} ${destination}` : name,
      notes: present(
        at('messaging.bullmq.job.name'),
        key === destination ? undefined : key,
        labelled('batch of ', 'messaging.batch.message_count'),
        attempt > 1 ? `attempt ${attempt}` : undefined,
      ),
    };
  }
  const protocol = at('rpc.system.name', 'rpc.system');
  if (protocol) {
    const [service, method] = [at('rpc.service'), at('rpc.method')];
    return {
      type: 'rpc',
      system: protocol,
      text: (service && method && !method.includes('/') ? `${service}/${method}` : method) ?? name,
      notes: present(rpcStatusOf(attributes)),
    };
  }
  const graphql = present(at('graphql.operation.type'), at('graphql.operation.name')).join(' ');
  const method = at('http.request.method', 'http.method');
  if (method) {
    const address = at('http.route', 'url.full', 'url.path', 'http.target', 'http.url');
    return {
      type: 'http',
      system: 'http',
      text: address ? present(method, address, graphql || undefined).join(' ') : name,
      notes: present(httpStatusOf(attributes), labelled('resend ', 'http.request.resend_count')),
    };
  }
  return graphql ? { type: 'graphql', system: 'graphql', text: graphql, notes: [] } : undefined;
}

const ID = /\b[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}\b|\b(?=[a-z]*\d)[\da-z]{12,}\b/gi;
/** Not the digit of `v2`, `t1`, `$1` or a host's address. */
const NUMBER = /(?<![\w$.])\d+(?:\.\d+)?(?!\w|\.\d)|(?<=_)\d{2,}\b/g;

/** The text without what differs from one call to the next: IDs and numbers. */
const withoutIds = (text: string) =>
  text.slice(0, MAX_SHAPE_CHARS).replace(ID, '?').replace(NUMBER, '?');

/** What two calls have in common if they are the same call with other values. */
export function shapeOf({ type, text }: Operation): string {
  const start = text.slice(0, MAX_SHAPE_CHARS);
  if (type === 'database') {
    return withoutIds(start.replace(/'(?:[^']|'')*'/g, '?').replace(/\s+/g, ' ')).replace(
      /\(\s?(?:\?|\$\d+)(?:\s?,\s?(?:\?|\$\d+))+\s?\)/g,
      '(?)',
    );
  }
  if (type === 'http') {
    // The port is part of who is called.
    const [, origin = '', rest = ''] = /^(\S+ \w+:\/\/[^/?]*)?(.*)$/s.exec(start) ?? [];
    return origin + withoutIds(rest.replace(/=[^&\s]*/g, '=?'));
  }
  return type === 'queue' ? withoutIds(start) : start;
}
