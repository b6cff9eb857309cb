//! Builtins on strings. Offsets count bytes.

use std::fmt;

use bstr::{ByteSlice, ByteVec};
use foldhash::HashSet;
use heck::{AsKebabCase, AsLowerCamelCase, AsSnakeCase};

use super::print::{self, brief};
use crate::builtin::{Effect, Either, builtins};
use crate::error::{Result, ensure};
use crate::limits;
use crate::value::{Array, Str, Value};

/// Changes each character whose new form is one character too. Invalid bytes stay.
fn map_chars<I: ExactSizeIterator<Item = char>>(
    text: &Str,
    mut change: impl FnMut(char) -> Option<I>,
) -> Result<Str> {
    limits::admit_string(text.len())?;
    let mut changed = Vec::with_capacity(text.len());
    for character in limits::polled(text.bytes().char_indices()) {
        let (start, end, c) = character?;
        match change(c)
            .filter(|new| new.len() == 1 && c != char::REPLACEMENT_CHARACTER)
            .and_then(|mut new| new.next())
        {
            Some(new) => changed.push_char(new),
            None => changed.extend(&text.bytes()[start..end]),
        }
    }
    limits::admit_string(changed.len()).map(|()| Str::new(&changed))
}

pub fn lowered(text: &Str) -> Result<Str> {
    map_chars(text, |c| Some(c.to_lowercase()))
}

/// What a value displays, under the limits of a string.
fn shown(value: impl fmt::Display) -> Result<Str> {
    struct Limited(String, Result<()>);

    impl fmt::Write for Limited {
        fn write_str(&mut self, more: &str) -> fmt::Result {
            self.1 = limits::admit_string(self.0.len() + more.len()).map(|()| self.0.push_str(more));
            self.1.as_ref().map_err(|_| fmt::Error).copied()
        }
    }

    let mut text = Limited(String::new(), Ok(()));
    _ = fmt::write(&mut text, format_args!("{value}"));
    text.1.map(|()| Str::new(text.0.as_bytes()))
}

fn pieces<'a>(parts: impl Iterator<Item = &'a [u8]>) -> Result<Array> {
    limits::polled(parts).filter(|part| !matches!(part, Ok([]))).map(|part| part.map(Str::new)).collect()
}

fn characters(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.char_indices().map(|(start, end, _)| &text[start..end])
}

fn replaced(text: &[u8], old: &[u8], new: &[u8], limit: usize) -> Result<Vec<u8>> {
    let starts: Box<dyn Iterator<Item = usize>> = match old {
        [] => Box::new(text.char_indices().map(|(start, ..)| start).chain([text.len()])),
        _ => Box::new(text.find_iter(old)),
    };
    let (mut result, mut copied) = (Vec::new(), 0);
    for start in starts.take(limit) {
        limits::admit_string(result.len() + start - copied + new.len())?;
        result.extend(&text[copied..start]);
        result.extend(new);
        copied = start + old.len();
    }
    limits::admit_string(result.len() + text.len() - copied)?;
    result.extend(&text[copied..]);
    Ok(result)
}

builtins! {
    pub static STRINGS = ("Strings", "", Effect::Pure);

    /// The pieces between separators, by default white space, without empty ones. `"a,,b".split(",")` gives `["a", "b"]`.
    fn split(_, text: Str, separator: Option<Str>) -> Result<Array> {
        match separator.as_ref().map(Str::bytes) {
            None => pieces(text.bytes().fields()),
            Some([]) => pieces(characters(text.bytes())),
            Some(separator) => pieces(text.bytes().split_str(separator)),
        }
    }

    /// The lines that are not empty. `"a\n\nb".lines()` gives `["a", "b"]`.
    fn lines(_, text: Str) -> Result<Array> {
        pieces(text.bytes().split(|byte| b"\n\r\x0c".contains(byte)))
    }

    /// Where a part first occurs, or null. `"banana".index("an")` gives `1`.
    fn index(_, text: Str, part: Str) -> Option<usize> {
        text.bytes().find(part.bytes())
    }

    /// Where a part last occurs, or null. `"banana".last_index("an")` gives `3`.
    fn last_index(_, text: Str, part: Str) -> Option<usize> {
        text.bytes().rfind(part.bytes())
    }

    /// Whether a string starts so. `"tercel".prefix("ter")` gives `true`.
    fn prefix(_, text: Str, start: Str) -> bool {
        text.bytes().starts_with(start.bytes())
    }

    /// Whether a string ends so. `"tercel".suffix("cel")` gives `true`.
    fn suffix(_, text: Str, end: Str) -> bool {
        text.bytes().ends_with(end.bytes())
    }

    /// Whether a string has any of these characters. `"tercel".any("xyz")` gives `false`.
    fn any(_, text: Str, wanted: Str) -> Result<bool> {
        let wanted: HashSet<&[u8]> = characters(wanted.bytes()).collect();
        let mut verdicts = limits::polled(characters(text.bytes())).map(|next| next.map(|next| wanted.contains(next)));
        verdicts.find(|verdict| !matches!(verdict, Ok(false))).unwrap_or(Ok(false))
    }

    /// Replaces a part, or each of a list in turn, all or `count` times. `"aaa".replace("a", "b", 2)` gives `bba`.
    fn replace(_, text: Str, old: Either<Str, Array>, new: Str, count: Option<f64>) -> Result<Str> {
        let limit = count.filter(|&count| count > -1.0).map_or(usize::MAX, |count| count as usize);
        let parts: Vec<Value> = match old {
            Either::Left(part) => vec![part.into()],
            Either::Right(list) => list.iter().collect(),
        };
        let replace_one = |text: Vec<u8>, part: &Value| replaced(&text, &print::printed(part)?, new.bytes(), limit);
        Ok(Str::new(&parts.iter().try_fold(text.bytes().to_vec(), replace_one)?))
    }

    /// The string so many times. `"ab".repeat(2)` gives `abab`.
    fn repeat(_, text: Str, times: f64) -> Result<Str> {
        ensure!(times > -1.0, "the argument to repeat(...) must not be negative, got {}", brief(&times.into()));
        text.repeat(times as usize)
    }

    /// Strips spaces, and no other white space, from both ends. `" a ".trim()` gives `a`.
    fn trim(_, text: Str) -> Str {
        Str::new(text.bytes().trim_with(|c| c == ' '))
    }

    /// Strips any of these characters from both ends. `"-+a-".trim_by("+-")` gives `a`.
    fn trim_by(_, text: Str, unwanted: Str) -> Str {
        let unwanted: HashSet<char> = unwanted.bytes().utf8_chunks().flat_map(|chunk| chunk.valid().chars()).collect();
        Str::new(text.bytes().trim_with(|c| unwanted.contains(&c)))
    }

    /// In upper case. `"aß".upper()` gives `Aß`.
    fn upper(_, text: Str) -> Result<Str> {
        map_chars(&text, |c| Some(c.to_uppercase()))
    }

    /// In lower case. `"Ab".lower()` gives `ab`.
    fn lower(_, text: Str) -> Result<Str> {
        lowered(&text)
    }

    /// Raises the first letter of each word. `"red green".title()` gives `Red Green`.
    fn title(_, text: Str) -> Result<Str> {
        let mut is_in_word = false;
        map_chars(&text, |c| {
            let is_part = c.is_alphanumeric() || c == '_' || (!c.is_ascii() && !c.is_whitespace());
            (!std::mem::replace(&mut is_in_word, is_part)).then(|| c.to_uppercase())
        })
    }

    /// Joins words with capitals. `"red green".camel()` gives `redGreen`.
    fn camel(_, text: Str) -> Result<Str> {
        shown(AsLowerCamelCase(text.text()))
    }

    /// Joins words with underscores. `"redGreen".snake()` gives `red_green`.
    fn snake(_, text: Str) -> Result<Str> {
        shown(AsSnakeCase(text.text()))
    }

    /// Joins words with hyphens. `"red green".kebab()` gives `red-green`.
    fn kebab(_, text: Str) -> Result<Str> {
        shown(AsKebabCase(text.text()))
    }
}
