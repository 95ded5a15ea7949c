/**
 * A base class that makes `new` work on an object that exists already, and so adds the subclass's
 * private fields to it. A symbol would show when the app prints its object; a weak map is slower.
 */
export const Existing = function (this: unknown, target: object) {
  return target;
} as unknown as new (
  target: object,
) => object;
