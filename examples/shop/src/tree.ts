import type { Story, StoryRecord, StorySpan } from '@org/telemetry-viewer';

interface Branch {
  time: number;
  text: string;
  children: Branch[];
}

const leaf = (text: string): Branch => ({ time: 0, text, children: [] });

function recordBranch({ time, level, message, attributes }: StoryRecord): Branch {
  const body = attributes['http.request.body.content'];
  const error = attributes['exception.message'];
  return {
    time,
    text: `${level.toUpperCase().padEnd(5)} ${message}${attributes.replayed ? ' (replayed)' : ''}`,
    children: [
      ...(body ? [leaf(`request body: ${body}`)] : []),
      ...(error ? [leaf(`${attributes['exception.type']}: ${error}`)] : []),
    ],
  };
}

function spanBranch(span: StorySpan, story: Story): Branch {
  const children = story.spans.filter(({ parentSpanId }) => parentSpanId === span.spanId);
  return {
    time: span.start,
    text: `[${span.service}] ${span.name} (${span.durationMs.toFixed(1)} ms)${span.failed ? ' FAILED' : ''}`,
    children: [
      ...span.records.map(recordBranch),
      ...children.map((child) => spanBranch(child, story)),
    ],
  };
}

function draw(branches: Branch[]): string[] {
  return branches
    .toSorted((a, b) => a.time - b.time)
    .flatMap(({ text, children }, index) => {
      const [fork, stem] = index === branches.length - 1 ? ['└─ ', '   '] : ['├─ ', '│  '];
      return [fork + text, ...draw(children).map((line) => stem + line)];
    });
}

export function treeOf(story: Story): string {
  const roots = story.spans
    .filter(({ depth }) => depth === 0)
    .map((span) => spanBranch(span, story));
  return draw([...roots, ...story.records.map(recordBranch)]).join('\n');
}
