import { foldLabel, stackParts } from '../src/analysis/stack.js';
import { element } from './dom.js';
import { marked } from './format.js';

/** The app's frames stand out, and each run of library frames is one line that opens. */
export function stackView(stack: string): HTMLElement {
  const view = element('pre', 'stack');
  for (const part of stackParts(stack)) {
    const lines = element('div', part.kind, ...marked(part.lines.join('\n')));
    view.append(
      part.kind === 'library'
        ? element('details', '', element('summary', '', foldLabel(part)), lines)
        : lines,
    );
  }
  return view;
}
