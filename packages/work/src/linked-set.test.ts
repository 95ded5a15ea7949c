import fc from 'fast-check';
import { expect, it } from 'vitest';
import { LinkedSet } from './linked-set.js';

it('holds what a Set would, whatever is added and removed, also twice', () => {
  fc.assert(
    fc.property(fc.array(fc.option(fc.nat(), { freq: 2 }), { size: 'medium' }), (steps) => {
      const roster = new LinkedSet();
      const model = new Set();
      const places = [];
      for (const step of steps) {
        if (step === null) {
          model.add(places.length);
          places.push(roster.add(places.length));
        } else {
          model.delete(step % places.length);
          roster.remove(places[step % places.length]);
        }
        expect([roster.size, roster.newestFirst()]).toEqual([model.size, [...model].reverse()]);
      }
    }),
    { seed: 1 },
  );
});
