import { fileURLToPath } from 'node:url';
import { reasonOf } from '@org/telemetry-logger';
import { startViewer } from '@org/telemetry-viewer';

export async function view(port: number): Promise<number | undefined> {
  try {
    const { url } = await startViewer({
      port,
      assets: fileURLToPath(new URL('viewer', import.meta.url)),
    });
    const endpoint = url.endsWith(':4318') ? '' : `OTEL_EXPORTER_OTLP_ENDPOINT=${url} `;
    console.log(
      `Viewer: ${url}\nSend to it: ${endpoint}node --import @org/telemetry/register app.js`,
    );
    return undefined;
  } catch (error) {
    const isTaken = (error as NodeJS.ErrnoException).code === 'EADDRINUSE';
    const reason = isTaken
      ? 'it is in use, perhaps by a collector or another viewer'
      : reasonOf(error);
    console.error(
      `telemetry: cannot listen on port ${port}: ${reason}. Choose another with --port.`,
    );
    return 1;
  }
}
