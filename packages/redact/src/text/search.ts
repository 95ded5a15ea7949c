/** Runs every search over one text, and again over each encoded stretch of it. */
import { findInMarkedObjects } from '../formats/containers.js';
import { JsonKeys } from '../formats/json/keys.js';
import { JsonSearch } from '../formats/json/search.js';
import { findInMarkup, MARKUP_HINT } from '../formats/markup.js';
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
import { mayHaveFrames, searchAroundFrames } from './stack-frames.js';
import { Unclosed } from './unclosed.js';

/** Characters that may be searched for each one given, so that layered encodings stay linear. */
const SEARCH_BUDGET_FACTOR = 12;

/** A longer text has next to no chance of passing the quick check. */
const MAX_QUICK_CHARS = 1_024;

const JSON_START = /^\s{0,64}[{["]/;

/** One for each layer, since JSON in a string is searched in the middle of the JSON around it. */
const CODES_BY_DEPTH = Array.from({ length: MAX_ENCODING_DEPTH + 1 }, () => new CharCodes());
const OUTERMOST = CODES_BY_DEPTH[0] as CharCodes;

/** What the layers of one search share. */
interface Run {
  charsLeft: number;
  echoes: Echoes | undefined;
  /** Only the known secrets and `echoes` are looked for. */
  isForValues: boolean;
}

export function createTextSearch(rules: Rules, judge: KeyJudge) {
  const shapes = new ShapeSearch(rules.detectors);
  const isWorthALook = (text: string, codes: Uint16Array, start: number, end: number) =>
    isSuspicious(text, codes, start, end) ||
    knownSecrets.isIn(text, start, end) ||
    (rules.hasOwnDetectors && shapes.mayMatchOwn(text.slice(start, end)));
  const jsonKeys = new JsonKeys(createKeyJudge(rules.keys), rules.markers);

  function search(text: string, isCut: boolean, depth: number, run: Run): Finding[] {
    run.charsLeft -= text.length;
    if (depth > MAX_ENCODING_DEPTH || run.charsLeft < 0) {
      // What is wrapped too deeply to be checked is not let through unchecked.
      return [finding({ start: 0, end: text.length }, replace, undefined)];
    }
    return (
      (JSON_START.test(text) ? searchJson(text, isCut, depth, run) : undefined) ??
      (mayHaveFrames(text)
        ? searchStack(text, isCut, depth, run)
        : searchPlain(new Unclosed(text, isCut), judge, false, depth, run))
    );
  }

  function searchStack(text: string, isCut: boolean, depth: number, run: Run): Finding[] {
    let judgeOfRest: KeyJudge | undefined;
    return searchAroundFrames(text, (part, place) => {
      if (place === 'frames') {
        judgeOfRest ??= rules.hidesRows ? judgeInPrintedError(judge, text) : judge;
      }
      const unclosed = new Unclosed(part, isCut && place === 'last');
      return searchPlain(unclosed, judgeOfRest ?? judge, place === 'frames', depth, run);
    });
  }

  function searchPlain(
    unclosed: Unclosed,
    judge: KeyJudge,
    isFrames: boolean,
    depth: number,
    run: Run,
  ): Finding[] {
    const found: Finding[] = [];
    const { text, isCut } = unclosed;
    if (!run.isForValues) {
      findByKeys(unclosed, judge, isFrames, found);
      shapes.find(unclosed, found);
    }
    if (ENCODING_HINT.test(text)) {
      findEncoded(text, (inner, isLast) => search(inner, isCut && isLast, depth + 1, run), found);
    }
    // Last, so that where a rule has found the same stretch, its action is the one that is shown.
    run.echoes?.find(text, found);
    knownSecrets.find(text, found);
    return found;
  }

  function findByKeys(unclosed: Unclosed, judge: KeyJudge, isFrames: boolean, found: Finding[]) {
    const { text } = unclosed;
    // The colons and brackets of a frame are its own, unless it has a URL with a query.
    if (isFrames ? text.includes('=') : PAIR_HINT.test(text)) {
      findPairs(unclosed, judge, found);
      if (text.includes('{')) {
        findInMarkedObjects({ text, judge, found, isJson: text.includes('":') }, rules.markers);
      }
    }
    if (!isFrames && MARKUP_HINT.test(text)) {
      findInMarkup(unclosed, judge, found);
    }
  }

  function searchJson(text: string, isCut: boolean, depth: number, run: Run) {
    const codes = (CODES_BY_DEPTH[depth] as CharCodes).of(text);
    const searchString = (start: number, end: number, found: Finding[]) => {
      if (isWorthALook(text, codes, start, end) || run.echoes?.mayBeIn(text.slice(start, end))) {
        // A string that is never closed was cut, whether we were told so or not.
        const searchInside = (inner: string) => search(inner, end === text.length, depth + 1, run);
        findInString(text.slice(start, end), start, searchInside, found);
      }
    };
    const options = { searchString, isCut, isThorough: !!run.echoes };
    const found = new JsonSearch(text, codes, jsonKeys, options).run();
    return found && (run.echoes || knownSecrets.hasQuotes)
      ? found.concat(findAcrossStrings(text, run.echoes))
      : found;
  }

  const start = (text: string, isCut: boolean, isForValues: boolean, echoes?: Echoes) =>
    search(text, isCut, 0, { charsLeft: text.length * SEARCH_BUDGET_FACTOR, echoes, isForValues });
  /** The findings come in any order, and some may overlap. */
  const find = (text: string, isCut: boolean) => start(text, isCut, false);
  /** Finds only the known secrets and `echoes`. */
  const findValues = (text: string, echoes: Echoes | undefined) =>
    start(text, false, true, echoes).filter(({ by }) => by === 'value');
  // A user's own pattern may match one ID and not the next.
  const seen = rules.hasOwnDetectors
    ? undefined
    : new PatternsSeen((text) => find(text, false).length > 0);

  /** False for most texts, in far less time than `find` takes. */
  function mayHoldSecrets(text: string): boolean {
    if (text.length > MAX_QUICK_CHARS) {
      return true;
    }
    const codes = OUTERMOST.of(text);
    return isWorthALook(text, codes, 0, text.length) && !seen?.isClean(text, codes);
  }

  return { mayHoldSecrets, find, findValues };
}

/** A value with quotes of its own can stand in JSON, or in what starts like it, and in no one string. */
function findAcrossStrings(text: string, echoes: Echoes | undefined): Finding[] {
  const found: Finding[] = [];
  echoes?.find(text, found);
  knownSecrets.find(text, found);
  return found
    .filter(({ start, end }) => text.slice(start, end).includes('"'))
    .map((one) => (/[{[]/.test(text.charAt(one.start)) ? { ...one, fit: quoted } : one));
}
