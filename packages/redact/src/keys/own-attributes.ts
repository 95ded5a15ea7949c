/** The attributes that we write. A rule for `name` is not meant for `service.name`. */
import { words } from './vocabulary.js';

/** Namespaces of the semantic conventions that an app has no keys of its own in. */
const TECHNICAL =
  /^(?:db|messaging|rpc|graphql|gen_ai|mcp|jsonrpc|network|telemetry|otel|os|vcs|cloud|faas|k8s|container|deployment|sampling|process\.(?:runtime|executable))\.[a-z\d_.]+$/;
/** Below these, the rest of the key is the app's or its caller's. */
const APP_DATA = /\.(?:headers?|metadata|parameters?|variables?|arguments?|label|annotation)\./;

/** In these namespaces an app has keys too, such as `client.name` and `job.email`. */
const OTHERS = words(`
  service.name service.version service.namespace service.instance.id host.name host.arch host.id
  process.pid process.parent_pid process.command process.command_args process.owner process.title
  job.name job.outcome user.id correlation_id duration_ms event_id log.record.uid
  client.address client.port server.address server.port user_agent.original
  url.scheme url.path url.query url.full http.route http.request.method http.request.method_original
  http.request.resend_count http.response.status_code http.request.body.size http.response.body.size
  error.type error.fingerprint exception.type exception.message exception.stacktrace exception.code
  code.stacktrace code.function.name code.file.path code.line.number`);

export const isOwnAttribute = (key: string): boolean =>
  OTHERS.has(key) || (TECHNICAL.test(key) && !APP_DATA.test(key));
