/** Prints the hashes of personal data, with the key that an app in this folder would use. */
import {
  environmentLayer,
  findConfigFile,
  mergeLayers,
  readConfigFile,
} from '@org/telemetry-main/for-doctor';
import { personalHash } from '@org/telemetry-redact';
import { loadEnvFiles } from './env-files.js';

export async function printHashes(values: readonly string[]): Promise<number> {
  if (!process.env.TELEMETRY_HASH_KEY) {
    loadEnvFiles(() => {});
  }
  const path = findConfigFile(process.env);
  const file = path === undefined ? [] : [readConfigFile(path)];
  const key = mergeLayers([...file, environmentLayer(process.env)]).options.redact?.hashKey;
  if (!key) {
    throw new Error("hash needs the app's key; set TELEMETRY_HASH_KEY or redact.hashKey");
  }
  for (const value of values) {
    console.log(personalHash(value, key));
  }
  return 0;
}
