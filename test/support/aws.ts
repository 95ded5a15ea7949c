/** What an app needs to use the AWS SDK on loopback, with made-up keys. */
import { PLANTED } from './integrations.js';

/** The SDK then reads no file of the user's, and looks for no instance metadata. */
export const AWS_ENV = {
  AWS_EC2_METADATA_DISABLED: 'true',
  AWS_CONFIG_FILE: '/dev/null',
  AWS_SHARED_CREDENTIALS_FILE: '/dev/null',
  AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: 'true',
};

export const KEYS = {
  accessKeyId: 'ASIAMADEUPKEY0000000',
  secretAccessKey: `${PLANTED}-secret`,
  sessionToken: `${PLANTED}-session`,
};

/** Source for a client's settings. */
export const settingsFor = (port) =>
  JSON.stringify({
    endpoint: `http://127.0.0.1:${port}`,
    region: 'us-east-1',
    credentials: KEYS,
    forcePathStyle: true,
  });
