import { expect, it } from 'vitest';
import { APIS, providerOf } from './apis.js';

const AZURE = '/openai/deployments/tiny/chat/completions';
const VERTEX = '/v1/projects/shop/locations/us/publishers';

it.each([
  ['api.openai.com', '/v1/chat/completions', 'openai'],
  ['shop.openai.azure.com', AZURE, 'azure.ai.openai'],
  ['shop.cognitiveservices.azure.com', AZURE, 'azure.ai.openai'],
  ['shop.services.ai.azure.com', '/openai/v1/responses', 'azure.ai.openai'],
  ['shop.services.ai.azure.com', '/anthropic/v1/messages', 'anthropic'],
  ['shop.westeurope.cloudapp.azure.com', '/v1/chat/completions', 'openai'],
  ['generativelanguage.googleapis.com', '/v1beta/models/tiny:generateContent', 'gcp.gemini'],
  [
    'us-east5-aiplatform.googleapis.com',
    `${VERTEX}/anthropic/models/tiny:rawPredict`,
    'gcp.vertex_ai',
  ],
  [
    'aiplatform.us.rep.googleapis.com',
    `${VERTEX}/google/models/tiny:streamGenerateContent`,
    'gcp.vertex_ai',
  ],
])('names the provider of %s%s as %s', (host, path, provider) => {
  const api = APIS.find((one) => one.path.test(path));
  expect(providerOf(api, host)).toBe(provider);
});
