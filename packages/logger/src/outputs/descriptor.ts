/** Descriptors for stdout and stderr whose writes never wait for a reader. */
import { constants, fstatSync, ftruncateSync, openSync, writeSync } from 'node:fs';
import { isMainThread } from 'node:worker_threads';
import { kindOfDescriptor } from '@org/telemetry-scope';

export const NEWLINE = 10;
/** `PIPE_BUF`: a write up to this size is atomic, so another writer's line cannot land inside ours. */
const PIPE_ATOMIC_BYTES = 4_096;
/** The same for a Unix socket on Linux. */
const SOCKET_ATOMIC_BYTES = 32_768;

export interface Descriptor {
  /** Returns how many bytes it has written. @throws EAGAIN if there is no room. */
  write(bytes: Buffer): number;
  /** Infinite for a file or a terminal. */
  atomicBytes: number;
}

interface Blockable {
  setBlocking(isBlocking: boolean): unknown;
}

export const appStreamOf = (fd: number) => (fd === 1 ? process.stdout : process.stderr);

/** For a file that is open for appending. It takes back the half line that a full disk leaves. */
export function appendingDescriptor(open: () => number): Descriptor {
  const write = (bytes: Buffer) => {
    const fd = open();
    let written = 0;
    try {
      while (written < bytes.length) {
        written += writeSync(fd, bytes, written);
      }
      return written;
    } catch (error) {
      const whole = bytes.subarray(0, written).lastIndexOf(NEWLINE) + 1;
      if (whole < written) {
        ftruncateSync(fd, fstatSync(fd).size - (written - whole));
      }
      if (whole === 0) {
        throw error;
      }
      return whole;
    }
  };
  return { write, atomicBytes: Infinity };
}

/** A terminal is written as Node's own console writes it, which waits. */
export function consoleDescriptor(fd: number): Descriptor {
  const kind = kindOfDescriptor(fd);
  if (kind === 'other') {
    return { write: (bytes) => writeSync(fd, bytes), atomicBytes: Infinity };
  }
  const atomicBytes = kind === 'pipe' ? PIPE_ATOMIC_BYTES : SOCKET_ATOMIC_BYTES;
  const own = kind === 'pipe' ? reopenNonBlocking(fd) : undefined;
  return {
    atomicBytes,
    write: own === undefined ? nonBlockingWrite(fd) : (bytes) => writeSync(own, bytes),
  };
}

/** On Linux a pipe can be opened anew, with flags that neither the app nor its children share. */
function reopenNonBlocking(fd: number): number | undefined {
  try {
    return openSync(`/proc/self/fd/${fd}`, constants.O_WRONLY | constants.O_NONBLOCK);
  } catch {
    return undefined;
  }
}

/** Sets `O_NONBLOCK` for each write, since any child that inherits the descriptor clears it. */
function nonBlockingWrite(fd: number): Descriptor['write'] {
  const handle = isMainThread ? (appStreamOf(fd) as { _handle?: Blockable })._handle : undefined;
  if (typeof handle?.setBlocking !== 'function' || process.platform === 'win32') {
    return (bytes) => writeSync(fd, bytes);
  }
  const setBlocking = handle.setBlocking.bind(handle);
  let appWantsBlocking = false;
  handle.setBlocking = (isBlocking) => {
    appWantsBlocking = isBlocking;
    return setBlocking(isBlocking);
  };
  return (bytes) => {
    setBlocking(false);
    try {
      return writeSync(fd, bytes);
    } finally {
      if (appWantsBlocking) {
        setBlocking(true);
      }
    }
  };
}
