//! Builtins on strings, other than those that search. Indices count bytes; items are grapheme clusters.

use unicode_normalization::UnicodeNormalization;
use unicode_segmentation::UnicodeSegmentation;

use super::content::Content;
use super::faults::expected;
use super::params::{Indexed, Omissible, choice, natural};
use super::repr::append;
use super::types::Ty;
use crate::builtin::{Effect, FastPath, Named, builtins};
use crate::error::{Error, Result, ensure};
use crate::limits::{self, Nesting};
use crate::value::{Array, Str, Value};

/// A piece of a string. Those of one byte are shared.
pub fn piece(text: &str) -> Value {
    match text.as_bytes() {
        &[byte] => Str::single(byte).into(),
        _ => text.into(),
    }
}

pub fn collect<'a>(pieces: impl Iterator<Item = &'a str>) -> Result<Array> {
    pieces.map(|text| limits::poll().map(|()| piece(text))).collect()
}

pub fn only_character(text: &Str) -> Result<char> {
    text.utf8().parse().map_err(|_| Error::new("expected exactly one character"))
}

fn indexed(text: &Str) -> Indexed {
    Indexed { noun: "string", len: text.len() }
}

/// `index` is the position as the script wrote it.
fn check_boundary(text: &Str, position: usize, index: i64) -> Result<()> {
    ensure!(text.utf8().is_char_boundary(position), "string index {index} is not a character boundary");
    Ok(())
}

fn end_or_default(cluster: Option<&str>, default: Named<Str>) -> Result<Value> {
    cluster.map(piece).or(default.0.map(Value::from)).ok_or_else(|| Error::new("string is empty"))
}

fn assemble(characters: impl Iterator<Item = char>) -> Result<String> {
    let mut text = String::new();
    limits::polled(characters).try_for_each(|c| append(&mut text, c?.encode_utf8(&mut [0; 4]))).map(|()| text)
}

fn change_case(text: &Value, change: fn(&str) -> String) -> Result<Value> {
    match text.as_str() {
        Some(text) => {
            let changed = change(text.utf8());
            limits::admit_string(changed.len()).map(|()| changed.into())
        }
        None if Ty::of(text) == Ty::Content => Content::map_text(text, change, Nesting::default()),
        None => Err(expected("string or content", text)),
    }
}

builtins! {
    pub static STRINGS = ("Strings", "str.", Effect::Pure);

    /// The number of UTF-8 bytes. `"añb".len()` gives `4`.
    #[with(fast(FastPath::Length))]
    fn len(_, text: Str) -> usize {
        text.len()
    }

    /// The first grapheme cluster. `"añb".first()` gives `a`.
    fn first(_, text: Str, default: Named<Str>) -> Result<Value> {
        end_or_default(text.utf8().graphemes(true).next(), default)
    }

    /// The last grapheme cluster. `"".last(default: "-")` gives `-`.
    fn last(_, text: Str, default: Named<Str>) -> Result<Value> {
        end_or_default(text.utf8().graphemes(true).next_back(), default)
    }

    /// The grapheme cluster that starts at a byte index. `"añb".at(1)` gives `ñ`.
    #[with(fast(FastPath::AsciiAt))]
    fn at(_, text: Str, index: i64, default: Named<Value>) -> Result<Value> {
        let Some(position) = indexed(&text).item(index) else {
            let absence = || indexed(&text).out_of_bounds(index).message.clone();
            return default
                .0
                .ok_or_else(|| Error::new(format!("no default value was specified and {}", absence())));
        };
        check_boundary(&text, position, index)?;
        Ok(match text.bytes()[position..] {
            [byte] | [byte, ..0x80, ..] if byte != b'\r' => Str::single(byte).into(),
            _ => text.utf8()[position..].graphemes(true).next().into(),
        })
    }

    /// The bytes from `start` up to `end`, or `count` of them. `"monday".slice(-3)` gives `day`.
    fn slice(_, text: Str, start: i64, end: Omissible<i64>, count: Named<i64>) -> Result<Value> {
        let span = indexed(&text).span(start, end, count)?;
        check_boundary(&text, span.start, start)?;
        check_boundary(&text, span.end, span.end as i64)?;
        Ok(piece(&text.utf8()[span]))
    }

    /// The grapheme clusters. `"añb".clusters()` gives `("a", "ñ", "b")`.
    fn clusters(_, text: Str) -> Result<Array> {
        collect(text.utf8().graphemes(true))
    }

    /// The code points, each as a string. `"e\u{301}".codepoints().len()` gives `2`.
    fn codepoints(_, text: Str) -> Result<Array> {
        collect(text.utf8().split_inclusive(|_| true))
    }

    /// The grapheme clusters in reverse order. `"stressed".rev()` gives `desserts`.
    fn rev(_, text: Str) -> Result<String> {
        limits::polled(text.utf8().graphemes(true).rev()).collect()
    }

    /// The Unicode normal form `"nfc"`, `"nfd"`, `"nfkc"` or `"nfkd"`.
    /// `"ﬁ²".normalize(form: "nfkc")` gives `fi2`.
    fn normalize(_, text: Str, form: Named<Value>) -> Result<String> {
        let text = text.utf8();
        match choice(form, &["nfc", "nfd", "nfkc", "nfkd"], r#""nfc", "nfd", "nfkc", or "nfkd""#)? {
            "nfc" => assemble(text.nfc()),
            "nfd" => assemble(text.nfd()),
            "nfkc" => assemble(text.nfkc()),
            _ => assemble(text.nfkd()),
        }
    }

    /// The number of a single code point. `"A".to-unicode()` gives `65`.
    #[with(name("to-unicode"))]
    fn to_unicode(_, character: Str) -> Result<usize> {
        Ok(only_character(&character)? as usize)
    }

    /// The code point of a number. `str.from-unicode(955)` gives `λ`.
    #[with(name("from-unicode"))]
    fn from_unicode(_, value: i64) -> Result<Value> {
        let character = u32::try_from(natural(value)?).ok().and_then(char::from_u32);
        let character =
            character.ok_or_else(|| Error::new(format!("{value:#x} is not a valid codepoint")))?;
        Ok(piece(character.encode_utf8(&mut [0; 4])))
    }
}

builtins! {
    pub static CASES = ("Letter case", "", Effect::Pure);

    /// A string or content in upper case. `upper("straße")` gives `STRASSE`.
    fn upper(_, text: Value) -> Result<Value> {
        change_case(&text, str::to_uppercase)
    }

    /// A string or content in lower case. `lower("ÀB")` gives `àb`.
    fn lower(_, text: Value) -> Result<Value> {
        change_case(&text, str::to_lowercase)
    }
}
