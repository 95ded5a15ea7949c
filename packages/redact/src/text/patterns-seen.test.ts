import fc from 'fast-check';
import { expect, it, vi } from 'vitest';
import { secret } from '../known/secret.js';
import { createRedactor } from '../redactor.js';
import { PatternsSeen } from './patterns-seen.js';

/** The texts that the cache has left to a full search. */
const searched = [];
const { isClean } = PatternsSeen.prototype;
vi.spyOn(PatternsSeen.prototype, 'isClean').mockImplementation(function (text, codes) {
  const isKnown = isClean.call(this, text, codes);
  if (!isKnown) {
    searched.push(text);
  }
  return isKnown;
});

/** One that has been given `text` often enough to have learnt its pattern. */
function usedTo(text, options, beforeSearch) {
  const redactor = createRedactor(options, undefined, beforeSearch);
  for (let time = 0; time < 130; time++) {
    redactor.text(text);
  }
  searched.length = 0;
  return redactor;
}

it('does not search a text that differs from clean ones only in its IDs', () => {
  const { text } = usedTo('/customers/7/orders/12?page=1');
  const others = [
    '/customers/90210/orders/0b6f7c1e-3d52-4a8e-9c11-5e2f8a7d4b60?page=33',
    '/customers/7/baskets/12?page=1',
  ];
  expect(others.map((one) => text(one))).toEqual(others);
  expect(searched).toEqual([others[1]]);
});

it('does not search a message that differs only in a UUID', () => {
  const { text } = usedTo('read orders 5d1c9e70-88a2-4f3b-b6e4-02c7a91f3d59 again');
  const other = 'read orders 0b6f7c1e-3d52-4a8e-9c11-5e2f8a7d4b60 again';
  expect([text(other), searched]).toEqual([other, []]);
});

it.each([
  ['/account/verify/1', '/account/verify/482913', '/account/verify/[REDACTED]'],
  [
    'paid by card:4111 1111 1111 1112',
    'paid by card:4111 1111 1111 1111',
    'paid by card:[REDACTED]',
  ],
  [
    'paid by card:5111 1111 1111 1111',
    'paid by card:4111 1111 1111 1111',
    'paid by card:[REDACTED]',
  ],
  ['/payments/4111111111111112', '/payments/4111111111111111', '/payments/[REDACTED]'],
])('does not let %s vouch for %s', (clean, other, shown) => {
  const { text } = usedTo(clean);
  expect([text(clean), text(other)]).toEqual([clean, shown]);
});

it('still finds a known secret, also one that became known later', () => {
  secret('5d1c9e70-88a2-4f3b-b6e4-02c7a91f3d58');
  const { text } = usedTo('/shipments/by-carrier/7');
  expect(text('/shipments/by-carrier/5d1c9e70-88a2-4f3b-b6e4-02c7a91f3d58')).toBe(
    '/shipments/by-carrier/[REDACTED]',
  );
  const later = usedTo('/shipments/Zk4%2FpQ9vXw2');
  secret('Zk4/pQ9vXw2');
  expect(later.text('/shipments/Zk4%2FpQ9vXw2')).not.toContain('pQ9vXw2');
});

it('lets a secret become known just before it is looked for, as a full search does', () => {
  const key = '3b8e51c2-7a94-4f0d-b6e3-c19d24a7f058';
  const learn = (one) => one.includes(key) && secret(key);
  const { text } = usedTo('calling with 6e2d0f81-99b3-4a4c-87f5-13d8ba204e6a', undefined, learn);
  expect(text(`calling with ${key}`)).toBe('calling with [REDACTED]');
});

it("searches each text for a user's own patterns", () => {
  const { text } = usedTo('/customers/1200', { rules: [{ pattern: /\b99\d\d\b/ }] });
  expect(text('/customers/9912')).toBe('/customers/[REDACTED]');
});

it('hides what a redactor that has seen nothing hides', () => {
  const word = fc.constantFrom(
    ...'/orders/ /reset/ /verify/ /hooks/ /invitations/ /with/key/ ?code= &key= &pin= ?t= &page= session: otp: cvv= token: auth: order: /bot https://shop.example: %2F'.split(
      ' ',
    ),
    ' ? ',
    ' 1111 ',
    ' sent ',
    'Bearer ',
    ' --token ',
    'password: ',
  );
  const id = fc.oneof(
    fc.stringMatching(/^\d{1,13}$/),
    fc.uuid(),
    fc.constantFrom('0', '000000', '4111'),
  );
  // It learns nothing, since it has a pattern of the user's.
  const unused = createRedactor({ rules: [{ pattern: /never there/ }] });
  let skipped = 0;
  fc.assert(
    fc.property(fc.array(fc.tuple(word, id, id), { minLength: 1, maxLength: 3 }), (parts) => {
      const [first, second] = [1, 2].map((n) => parts.map((part) => part[0] + part[n]).join(''));
      const { text } = usedTo(first);
      expect(text(second)).toBe(unused.text(second));
      skipped += Number(searched.length === 0);
    }),
    { seed: 5, numRuns: 300 },
  );
  expect(skipped).toBeGreaterThan(20);
});
