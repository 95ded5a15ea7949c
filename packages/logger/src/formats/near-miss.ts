/** Whether two names differ only in case, or by one added, lost, changed or swapped letter. */
export function isNearMiss(given: string, known: string): boolean {
  const [a, b] = [given.toLowerCase(), known.toLowerCase()];
  let at = 0;
  while (at < a.length && a[at] === b[at]) {
    at++;
  }
  const restIsEqual = (inA: number, inB: number) => a.slice(at + inA) === b.slice(at + inB);
  const isSwap = a[at] === b[at + 1] && a[at + 1] === b[at] && restIsEqual(2, 2);
  return restIsEqual(1, 1) || restIsEqual(1, 0) || restIsEqual(0, 1) || isSwap;
}
