import { expect, it } from 'vitest';
import { frameOffsets, writeFrameHeader } from './frames.js';

function frame(size, scopeSize) {
  const bytes = Buffer.alloc(size);
  writeFrameHeader(bytes, size, 'logs', 9, scopeSize);
  return bytes;
}

it('finds frames of any size', () => {
  const frames = Buffer.concat([frame(8, 0), frame(0x1_00_01_02, 300), frame(20, 3)]);
  expect(frameOffsets(frames)).toEqual([0, 8, 0x1_00_01_0a]);
});

it('refuses frames that are cut anywhere, or whose scope is too long', () => {
  const frames = Buffer.concat([frame(12, 2), frame(12, 2)]);
  for (let length = 13; length < frames.length; length++) {
    expect(() => frameOffsets(frames.subarray(0, length))).toThrow('malformed frame');
  }
  expect(() => frameOffsets(frame(12, 5))).toThrow('malformed frame');
});
