import type { SafeFields } from '@org/telemetry-redact';
import type { Signal } from './frames.js';
import type { HeaderOptions } from './headers/export-headers.js';
import type { AttributeLimits } from './otlp/encode.js';
import type { DeliveryOptions, SignalOptions } from './protocol.js';
import type { SupervisorOptions } from './supervisor.js';

/** What can change while the app runs. */
export interface LiveOptions extends HeaderOptions {
  /** The largest values of a larger record or span are cut. Default: 250000. */
  maxRecordBytes?: number | undefined;
}

export interface ExporterOptions
  extends Omit<DeliveryOptions, 'signals'>,
    Pick<SupervisorOptions, 'threadFile' | 'threadArgs' | 'env' | 'withVariables' | 'detached'> {
  /** A signal that is left out is not exported. */
  signals: Partial<Record<Signal, SignalOptions>>;
  limits: Record<Signal, AttributeLimits>;
  resource: SafeFields;
  /** Our part of the User-Agent header. */
  product: string;
  onNotice(message: string): void;
  /** Called when the collector takes items again after some were dropped. */
  onRecovery(dropped: number): void;
  /** Called as soon as it is plain that the exit will be held up. */
  onExitWait(): void;
  /** Called while the exit has been waiting for the collector for a second or more. */
  onSlowExit(): void;
}
