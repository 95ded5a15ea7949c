/** Looks a category up by its longest dotted prefix, in any letter case. `*` is any text. */
export function byCategory<Value>(
  rules: Readonly<Record<string, Value>>,
): (category: string) => Value | undefined {
  const compiled = Object.entries(rules).map(([key, value], position) => {
    const prefix = key.toLowerCase() === 'default' ? '*' : key;
    const literals = prefix.split('*');
    const source = literals.map((part) => part.replace(/[^\w]/g, '\\$&')).join('.*');
    const length = literals.join('').length;
    return { pattern: new RegExp(`^${source}(?:\\.|$)`, 'is'), length, position, value };
  });
  // Of equals the later wins, as later configuration does.
  compiled.sort((a, b) => b.length - a.length || b.position - a.position);
  return (category) => compiled.find(({ pattern }) => pattern.test(category))?.value;
}
