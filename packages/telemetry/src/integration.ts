/** `@org/telemetry/integration` */
import {
  defineIntegration as define,
  type Integration,
  type IntegrationDefinition,
} from '@org/telemetry-integrations';

export type { IntegrationDefinition, IntegrationHooks } from '@org/telemetry-integrations';

/**
 * Covers a library of your own. Name the file that exports the result in the `instrumentations`
 * setting, or put the result itself there.
 *
 * @throws TypeError
 */
export function defineIntegration(definition: IntegrationDefinition): IntegrationDefinition {
  define(definition as unknown as Integration);
  // Only a built-in one may leave them to our table.
  if (Object.keys(definition.versions ?? {}).length === 0) {
    throw new TypeError(
      `defineIntegration(): ${definition.name} has no versions; name its package, as in { "kettle": ["2.1.0", 3] }`,
    );
  }
  return definition;
}
