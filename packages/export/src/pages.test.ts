import { expect, it } from 'vitest';
import { PageReader, PageWriter, UnreadPages } from './pages.js';

function wired() {
  const ledger = new UnreadPages();
  const pages = {
    ledger,
    reader: new PageReader(),
    read: () => {
      const parts = [];
      pages.reader.read((frames) => parts.push(String(frames.subarray(0, 9))));
      return parts;
    },
  };
  const writer = new PageWriter((page) => {
    ledger.add({ page, thread: 1 });
    pages.reader.add(page);
  }, 1e8);
  return Object.assign(pages, {
    write: (text, size = text.length) => writer.write(Buffer.alloc(size, text), size),
  });
}

it('gives a new reader just what the last one had not read', () => {
  const pages = wired();
  pages.write('one');
  expect(pages.read()).toEqual(['one']);
  pages.write('two');
  pages.reader = new PageReader();
  pages.ledger.reclaim();
  for (const { page } of pages.ledger.unread()) pages.reader.add(page);
  expect(pages.read()).toEqual(['two']);
});

it('lists a page that is used again and again once, and none of a thread that has ended', () => {
  const pages = wired();
  for (let n = 0; n < 50; n++) {
    pages.write('a', 700_000);
    pages.read();
  }
  expect(pages.ledger.unread()).toHaveLength(1);
  pages.ledger.sealFor(1);
  pages.read();
  expect(pages.ledger.unread()).toEqual([]);
});
