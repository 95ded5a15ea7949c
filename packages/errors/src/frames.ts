/** One line of a stack trace, as Node, Python, the JVM and .NET print it. */

export interface Frame {
  /** Empty for an anonymous function. */
  name: string;
  /** Empty for native code. */
  file: string;
  line: number | undefined;
  column: number | undefined;
  /** It is neither a library's nor the runtime's. */
  isApp: boolean;
  /** It is Node's or V8's own. */
  isBuiltIn: boolean;
  /** It only awaits the code that threw. */
  isAwaiting: boolean;
}

const MAX_FRAME_CHARS = 1_000;

/** Each ends in a location, which prose that begins with "at" does not. */
const FORMS = [
  /^\s+at (?:async )?(?:(?<name>.+?) \()?(?<file>.+?):(?<line>\d+):(?<column>\d+)\)?(?: \{|,)?$/,
  /^\s+at (?:async )?(?:(?<name>.+) \((?:<anonymous>|native|index \d+)\)|<anonymous>)(?: \{|,)?$/,
  /^\s+File "(?<file>.*)", line (?<line>\d+)(?:, in (?<name>.*))?$/,
  /^\s+at (?<name>[^(]+)\(.*\) in (?<file>.+):line (?<line>\d+)$/,
  /^\s+at (?<name>[^\s(]+)\((?:(?<file>[^\s:]+):(?<line>\d+)|.*)\)$/,
];
/** The last is our own bundle, which is outside node_modules when the package is linked. */
const LIBRARY_FILE =
  /(?:^|[\\/])(?:node_modules|site-packages|dist-packages|lib[\\/]python[\d.]*)[\\/]|^<frozen |[\\/]dist[\\/]core\.cjs$/;
const LIBRARY_NAME = /^(?:[\w.]+\/)?(?:java|javax|jdk|sun|kotlin|org\.springframework)\./;

export function frameOf(text: string): Frame | undefined {
  const trimmed = text.length > MAX_FRAME_CHARS ? '' : text.trimEnd();
  const match = FORMS.find((form) => form.test(trimmed))?.exec(trimmed);
  if (!match) {
    return undefined;
  }
  const { name = '', file = '', line, column } = match.groups ?? {};
  const isBuiltIn = file === '' || file.startsWith('node:');
  return {
    name,
    file,
    line: line === undefined ? undefined : Number(line),
    column: column === undefined ? undefined : Number(column),
    isApp: !isBuiltIn && !LIBRARY_FILE.test(file) && !LIBRARY_NAME.test(name),
    isBuiltIn,
    isAwaiting: /^\s+at async /.test(trimmed),
  };
}
