type HoleName<Body extends string> = Body extends `${'@' | '$'}${infer Rest}`
  ? HoleName<Rest>
  : Body extends `${infer Name}:${string}`
    ? HoleName<Name>
    : Body extends `${infer Name},${string}`
      ? Name
      : Body;

type NoHole = '' | `${string}${' ' | '"' | "'" | '{' | '-' | '/' | '['}${string}`;

/** One item for each distinct hole, or any number where the braces are not a template's. */
type Holes<
  Text extends string,
  Seen extends string = never,
  Found extends unknown[] = [],
> = Text extends `${string}{${infer Rest}`
  ? Rest extends `{${infer After}`
    ? Holes<After, Seen, Found>
    : Rest extends `${infer Body}}${infer After}`
      ? Body extends `${string}:${' ' | '"' | "'"}${string}`
        ? unknown[]
        : HoleName<Body> extends NoHole
          ? unknown[]
          : HoleName<Body> extends Seen
            ? Holes<After, Seen, Found>
            : Holes<After, Seen | HoleName<Body>, [...Found, unknown]>
      : unknown[]
  : Found;

/** The arguments that a message takes. Only a literal is checked; `%s` messages take any. */
export type TemplateArguments<Text extends string> = string extends Text
  ? unknown[]
  : Text extends `${string}%${'s' | 'd' | 'i' | 'f' | 'j' | 'o' | 'O'}${string}`
    ? unknown[]
    : Holes<Text>;
