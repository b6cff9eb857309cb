//! Searching in strings, for a string or for a regular expression.

use std::cell::RefCell;
use std::ops::Range;

use foldhash::HashMap;
use tercel_ir::Type;

use super::faults::expected;
use super::params::{Function, Omissible, given, natural};
use super::repr::append;
use super::strings::{self, piece};
use super::types::{END, Held, START, Ty, objects};
use crate::builtin::{Effect, Either, Named, Param, builtins};
use crate::error::{Error, Result, bail};
use crate::limits;
use crate::value::{Array, Record, Str, Value};

const MAX_CACHED: usize = 256;

pub struct Regex(pub regex::Regex);

objects!(Regex);

/// Scripts write `regex("…")` inside their loops, and compiling one costs far more than using it.
#[derive(Default)]
pub struct Cache(RefCell<HashMap<Str, Value>>);

impl Cache {
    pub fn compile(&self, source: Str) -> Result<Value> {
        let mut cache = self.0.borrow_mut();
        if let Some(known) = cache.get(&source) {
            return Ok(known.clone());
        }
        let compiled = regex::Regex::new(source.utf8()).map_err(|error| Error::new(error.to_string()))?;
        if cache.len() == MAX_CACHED {
            cache.clear();
        }
        Ok(cache.entry(source).or_insert(Regex(compiled).into()).clone())
    }
}

pub enum Pattern {
    Text(Str),
    Regex(Held<Regex>),
}

impl Param for Pattern {
    const TYPES: Type = Type::STR.union(Type::OBJECT);

    fn take(value: &mut Value) -> Option<Pattern> {
        value.take_str().map(Pattern::Text).or_else(|| Held::take(value).map(Pattern::Regex))
    }

    fn expected(words: &mut Vec<&'static str>) {
        words.extend(["string", "regex"]);
    }
}

type Spans<'a> = Box<dyn Iterator<Item = Range<usize>> + 'a>;

impl Pattern {
    fn first(&self, text: &str) -> Option<Range<usize>> {
        match self {
            Pattern::Text(part) => text.find(part.utf8()).map(|start| start..start + part.len()),
            Pattern::Regex(regex) => regex.0.find(text).map(|found| found.range()),
        }
    }

    /// The matches, which do not overlap.
    fn spans<'a>(&'a self, text: &'a str) -> Spans<'a> {
        match self {
            Pattern::Text(part) => {
                Box::new(text.match_indices(part.utf8()).map(|(start, _)| start..start + part.len()))
            }
            Pattern::Regex(regex) => Box::new(regex.0.find_iter(text).map(|found| found.range())),
        }
    }

    /// The dictionary that tells a script about a match.
    fn describe(&self, text: &str, span: Range<usize>) -> Record {
        let groups = match self {
            Pattern::Regex(regex) if regex.0.captures_len() > 1 => regex.0.captures_at(text, span.start),
            _ => None,
        };
        let groups = groups.iter().flat_map(|groups| groups.iter().skip(1));
        let captures: Array = groups.map(|group| group.map(|group| piece(group.as_str()))).collect();
        let (start, end, text) = (span.start.into(), span.end.into(), piece(&text[span]));
        Record::with_fields([("start", start), ("end", end), ("text", text), ("captures", captures.into())])
    }

    fn is_suffix(&self, text: &str) -> Result<bool> {
        let regex = match self {
            Pattern::Text(part) => return Ok(text.ends_with(part.utf8())),
            Pattern::Regex(regex) => &regex.0,
        };
        // The match that reaches the end may overlap an earlier one.
        let mut from = 0;
        while let Some(found) = regex.find_at(text, from) {
            if found.end() == text.len() {
                return Ok(true);
            }
            limits::poll()?;
            from = text.ceil_char_boundary(found.start() + 1);
        }
        Ok(false)
    }

    fn trim_start<'a>(&self, text: &'a str, repeat: bool) -> Result<&'a str> {
        let mut start = 0;
        for span in self.spans(text).take(if repeat { usize::MAX } else { 1 }) {
            if span.start != start {
                break;
            }
            start = span.end;
            limits::poll()?;
        }
        Ok(&text[start..])
    }

    fn trim_end<'a>(&self, text: &'a str, repeat: bool) -> Result<&'a str> {
        Ok(match self {
            Pattern::Text(part) if repeat => text.trim_end_matches(part.utf8()),
            Pattern::Text(part) => text.strip_suffix(part.utf8()).unwrap_or(text),
            Pattern::Regex(_) => {
                let merge = |run: Range<usize>, next: Range<usize>| match repeat && run.end == next.start {
                    true => run.start..next.end,
                    false => next,
                };
                let last_run =
                    self.spans(text).try_fold(0..0, |run, next| limits::poll().map(|()| merge(run, next)))?;
                if last_run.end == text.len() { &text[..last_run.start] } else { text }
            }
        })
    }
}

/// Whether to trim the start, and whether to trim the end.
fn sides(at: Option<Value>) -> Result<(bool, bool)> {
    match at {
        None => Ok((true, true)),
        Some(side) if side.raw() == START.raw() => Ok((true, false)),
        Some(side) if side.raw() == END.raw() => Ok((false, true)),
        Some(other) if Ty::of(&other) == Ty::Alignment => bail!("expected either `start` or `end`"),
        Some(other) => Err(expected("alignment", &other)),
    }
}

builtins! {
    pub static PATTERNS = ("Strings: searching for a string or a regex", "str.", Effect::Pure);

    /// Whether the pattern occurs, as `in` asks. `"a1".contains(regex("\d"))` gives `true`.
    fn contains(_, text: Str, pattern: Pattern) -> bool {
        pattern.first(text.utf8()).is_some()
    }

    /// Whether the pattern occurs at the start. `"abc".starts-with("ab")` gives `true`.
    #[with(name("starts-with"))]
    fn starts_with(_, text: Str, pattern: Pattern) -> bool {
        match &pattern {
            Pattern::Text(part) => text.bytes().starts_with(part.bytes()),
            Pattern::Regex(_) => pattern.first(text.utf8()).is_some_and(|span| span.start == 0),
        }
    }

    /// Whether the pattern occurs at the end. `"abc".ends-with("ab")` gives `false`.
    #[with(name("ends-with"))]
    fn ends_with(_, text: Str, pattern: Pattern) -> Result<bool> {
        pattern.is_suffix(text.utf8())
    }

    /// The text of the first match, or `none`. `"a12b".find(regex("\d+"))` gives `12`.
    fn find(_, text: Str, pattern: Pattern) -> Option<Value> {
        pattern.first(text.utf8()).map(|span| piece(&text.utf8()[span]))
    }

    /// The byte index of the first match, or `none`. `"añb".position("b")` gives `3`.
    fn position(_, text: Str, pattern: Pattern) -> Option<usize> {
        pattern.first(text.utf8()).map(|span| span.start)
    }

    /// The first match as `(start:, end:, text:, captures:)`, or `none`.
    /// `"k=1".match(regex("(\w)=(\d)")).captures` gives `("k", "1")`.
    #[with(name("match"))]
    fn first_match(_, text: Str, pattern: Pattern) -> Option<Record> {
        pattern.first(text.utf8()).map(|span| pattern.describe(text.utf8(), span))
    }

    /// Every match, as `match` describes it. `"a1b2".matches(regex("\d")).map(m => m.start)` gives `(1, 3)`.
    fn matches(vm, text: Str, pattern: Pattern) -> Result<Array> {
        pattern
            .spans(text.utf8())
            .map(|span| vm.poll().map(|()| pattern.describe(text.utf8(), span)))
            .collect()
    }

    /// Replaces every match, or the first `count`, with a string or with what a function makes of the match.
    /// `"a1".replace(regex("\d"), m => m.text * 2)` gives `a11`.
    #[with(effect(Effect::CallsBack))]
    fn replace(
        vm,
        text: Str,
        pattern: Pattern,
        replacement: Either<Str, Function>,
        count: Named<i64>,
    ) -> Result<String> {
        let (text, mut replaced, mut copied) = (text.utf8(), String::new(), 0);
        for span in pattern.spans(text).take(count.0.map_or(Ok(usize::MAX), natural)?) {
            append(&mut replaced, &text[copied..span.start])?;
            copied = span.end;
            let new = match &replacement {
                Either::Left(new) => new.into(),
                Either::Right(function) => {
                    vm.call(&function.0, &mut [pattern.describe(text, span).into()])?
                }
            };
            append(&mut replaced, new.as_str().ok_or_else(|| expected("string", &new))?.utf8())?;
            vm.poll()?;
        }
        append(&mut replaced, &text[copied..]).map(|()| replaced)
    }

    /// Removes white space or a pattern from both sides, or only `at` the `start` or the `end`.
    /// `"xxax".trim("x", repeat: false)` gives `xa`.
    fn trim(
        _,
        text: Str,
        pattern: Omissible<Pattern>,
        at: Named<Value>,
        repeat: Named<bool>,
    ) -> Result<Value> {
        let (mut text, pattern, repeat, (start, end)) =
            (text.utf8(), given(pattern), repeat.or(true), sides(at.0)?);
        if start {
            text = pattern.as_ref().map_or(Ok(text.trim_start()), |pattern| pattern.trim_start(text, repeat))?;
        }
        if end {
            text = pattern.as_ref().map_or(Ok(text.trim_end()), |pattern| pattern.trim_end(text, repeat))?;
        }
        Ok(piece(text))
    }

    /// The pieces between the matches, or else the words. `"a,,b".split(",")` gives `("a", "", "b")`.
    fn split(_, text: Str, pattern: Omissible<Pattern>) -> Result<Array> {
        match given(pattern) {
            None => strings::collect(text.utf8().split_whitespace()),
            Some(Pattern::Text(separator)) => strings::collect(text.utf8().split(separator.utf8())),
            Some(Pattern::Regex(separator)) => strings::collect(separator.0.split(text.utf8())),
        }
    }
}
