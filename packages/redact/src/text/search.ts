/** Runs every search over one text, and again over each encoded segment of it. */
import { findInMarkedObjects } from '../formats/containers.js';
import { JsonKeys } from '../formats/json/keys.js';
import { JsonSearch } from '../formats/json/search.js';
import { findInMarkup, MARKUP_HINT } from '../formats/markup.js';
import { findBesideNeighbours } from '../formats/neighbours.js';
import { findPairs, PAIR_HINT } from '../formats/pairs/search.js';
import { judgeInPrintedError } from '../keys/markers.js';
import { createKeyJudge, type KeyJudge } from '../keys/verdicts.js';
import type { Echoes } from '../known/echoes.js';
import { knownSecrets } from '../known/known-secrets.js';
import { MAX_ENCODING_DEPTH } from '../limits.js';
import { replace } from '../rules/actions.js';
import type { Rules } from '../rules/compile.js';
import { ShapeSearch } from '../shapes/shape-search.js';
import { CharCodes } from './char-codes.js';
import { ENCODING_HINT, findEncoded, findInString } from './encodings.js';
import { type Finding, finding, quoted } from './finding.js';
import { PatternsSeen } from './patterns-seen.js';
import { isSuspicious } from './quick-check.js';
import { SearchInput } from './search-input.js';
import { mayHaveFrames, searchAroundFrames } from './stack-frames.js';

/** Characters that may be searched for each one given, so that layered encodings stay linear. */
const SEARCH_BUDGET_FACTOR = 12;

/** A longer text has next to no chance of passing the quick check. */
const MAX_QUICK_CHARS = 1_024;

const JSON_START = /^\s{0,64}[{["]/;

/** One for each layer, since JSON in a string is searched in the middle of the JSON around it. */
const CODES_BY_DEPTH = Array.from({ length: MAX_ENCODING_DEPTH + 1 }, () => new CharCodes());
const OUTERMOST = CODES_BY_DEPTH[0] as CharCodes;

/** What the layers of one search share. */
interface SearchState {
  charsLeft: number;
  echoes: Echoes | undefined;
  /** Only the known secrets and `echoes` are looked for. */
  onlyValues: boolean;
  isPostgres: boolean;
}

export function createTextSearch(
  rules: Rules,
  judge: KeyJudge,
  beforeSearch: (text: string) => void,
) {
  const shapes = new ShapeSearch(rules.detectors);
  const needsSearch = (text: string, codes: Uint16Array, start: number, end: number) =>
    isSuspicious(text, codes, start, end) ||
    knownSecrets.isIn(text, start, end) ||
    (rules.hasCustomDetectors && shapes.mayMatchCustom(text.slice(start, end)));
  const jsonKeys = new JsonKeys(createKeyJudge(rules.keys, rules.judges), rules.markers);
  const byNeighbours = rules.markers.filter(({ owns }) => owns);

  function search(text: string, isCut: boolean, depth: number, state: SearchState): Finding[] {
    state.charsLeft -= text.length;
    if (depth > MAX_ENCODING_DEPTH || state.charsLeft < 0) {
      // What is wrapped too deeply to be checked is not let through unchecked.
      return [finding({ start: 0, end: text.length }, replace, undefined)];
    }
    return (
      (JSON_START.test(text) ? searchJson(text, isCut, depth, state) : undefined) ??
      (mayHaveFrames(text)
        ? searchStack(text, isCut, depth, state)
        : searchPlain(
            new SearchInput(text, isCut, state.isPostgres && depth === 0),
            judge,
            false,
            depth,
            state,
          ))
    );
  }

  function searchStack(text: string, isCut: boolean, depth: number, state: SearchState): Finding[] {
    let judgeOfRest: KeyJudge | undefined;
    return searchAroundFrames(text, (part, place) => {
      if (place === 'frames') {
        judgeOfRest ??= rules.hidesDatabaseValues ? judgeInPrintedError(judge, text) : judge;
      }
      const input = new SearchInput(part, isCut && place === 'last');
      return searchPlain(input, judgeOfRest ?? judge, place === 'frames', depth, state);
    });
  }

  function searchPlain(
    input: SearchInput,
    judge: KeyJudge,
    isFrames: boolean,
    depth: number,
    state: SearchState,
  ): Finding[] {
    const found: Finding[] = [];
    const { text, isCut } = input;
    if (!state.onlyValues) {
      findByKeys(input, judge, isFrames, found);
      shapes.find(input, found);
    }
    if (ENCODING_HINT.test(text)) {
      findEncoded(text, (inner, isLast) => search(inner, isCut && isLast, depth + 1, state), found);
    }
    // Last, so that where a rule has found the same segment, its action is the one that is shown.
    state.echoes?.find(text, found);
    knownSecrets.find(text, found);
    return found;
  }

  function findByKeys(input: SearchInput, judge: KeyJudge, isFrames: boolean, found: Finding[]) {
    const { text } = input;
    // The colons and brackets of a frame are its own, unless it has a URL with a query.
    const hasPairs = isFrames ? text.includes('=') : PAIR_HINT.test(text);
    const hasMarkup = !isFrames && MARKUP_HINT.test(text);
    // First, since of two verdicts on one value, that of its neighbours knows more.
    if (hasMarkup || (hasPairs && !isFrames)) {
      findBesideNeighbours(text, byNeighbours, judge, found);
    }
    if (hasPairs) {
      findPairs(input, judge, found);
      if (text.includes('{')) {
        findInMarkedObjects({ text, judge, found, isJson: text.includes('":') }, rules.markers);
      }
    }
    if (hasMarkup) {
      findInMarkup(input, judge, found);
    }
  }

  function searchJson(text: string, isCut: boolean, depth: number, state: SearchState) {
    const codes = (CODES_BY_DEPTH[depth] as CharCodes).of(text);
    const searchString = (start: number, end: number, found: Finding[]) => {
      if (needsSearch(text, codes, start, end) || state.echoes?.mayBeIn(text.slice(start, end))) {
        // A string that is never closed was cut, whether we were told so or not.
        const searchInside = (inner: string) =>
          search(inner, end === text.length, depth + 1, state);
        findInString(text.slice(start, end), start, searchInside, found);
      }
    };
    const options = { searchString, isCut, hasEchoes: !!state.echoes };
    const found = new JsonSearch(text, codes, jsonKeys, options).run();
    return found && (state.echoes || knownSecrets.hasQuotes)
      ? found.concat(findAcrossStrings(text, state.echoes))
      : found;
  }

  const budgetOf = (text: string) => text.length * SEARCH_BUDGET_FACTOR;
  /** The findings come in any order, and some may overlap. */
  const find = (text: string, isCut: boolean, isPostgres = false) =>
    search(text, isCut, 0, {
      charsLeft: budgetOf(text),
      echoes: undefined,
      onlyValues: false,
      isPostgres,
    });
  /** Finds only the known secrets and `echoes`. */
  const findValues = (text: string, echoes: Echoes | undefined) =>
    search(text, false, 0, {
      charsLeft: budgetOf(text),
      echoes,
      onlyValues: true,
      isPostgres: false,
    }).filter(({ by }) => by === 'value');
  // A user's own pattern may match one ID and not the next.
  const seen = rules.hasCustomDetectors
    ? undefined
    : new PatternsSeen((text) => find(text, false).length > 0, beforeSearch);

  /** False for most texts, in far less time than `find` takes. */
  function mayHoldSecrets(text: string): boolean {
    if (text.length > MAX_QUICK_CHARS) {
      return true;
    }
    const codes = OUTERMOST.of(text);
    return needsSearch(text, codes, 0, text.length) && !seen?.isClean(text, codes);
  }

  return { mayHoldSecrets, find, findValues };
}

/** A known value that contains quotes can span several JSON strings, and so match in none. */
function findAcrossStrings(text: string, echoes: Echoes | undefined): Finding[] {
  const found: Finding[] = [];
  echoes?.find(text, found);
  knownSecrets.find(text, found);
  return found
    .filter(({ start, end }) => text.slice(start, end).includes('"'))
    .map((one) => (/[{[]/.test(text.charAt(one.start)) ? { ...one, encode: quoted } : one));
}
