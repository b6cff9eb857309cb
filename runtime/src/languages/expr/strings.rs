//! The methods of strings. They count characters, from 0.

use super::{Offset, flag};
use crate::builtin::{Effect, builtins};
use crate::error::Result;
use crate::limits;
use crate::value::{Array, Str, Value};

/// A part of a string, split after so many characters or at its end.
fn split_after<'a>(whole: &Str, text: &'a str, count: usize) -> (&'a str, &'a str) {
    const NEAR: usize = 256;
    let count = count.min(text.len());
    if (count > NEAR && whole.is_ascii()) || text.as_bytes()[..count].is_ascii() {
        return text.split_at(count);
    }
    text.split_at(text.char_indices().nth(count).map_or(text.len(), |(offset, _)| offset))
}

/// Changing the case can make a string longer.
fn admitted(text: String) -> Result<String> {
    limits::admit_string(text.len()).map(|()| text)
}

fn pieces<'a>(texts: impl Iterator<Item = &'a str>) -> Result<Array> {
    let array = Array::new();
    for text in texts {
        array.push(text);
        limits::poll()?;
    }
    Ok(array)
}

builtins! {
    pub static METHODS = ("Methods of strings", "string.", Effect::Pure);

    /// The number that it spells in decimal, or NaN. White space around it is ignored.
    /// `' -2.5e1 '.parse_num()` gives `-25`.
    fn parse_num(_, this: Str) -> Value {
        let is_decimal = |text: &&str| text.ends_with(|last: char| last.is_ascii_digit() || last == '.');
        let number = Some(this.utf8().trim()).filter(is_decimal).and_then(|text| text.parse().ok());
        Value::double(number.unwrap_or(f64::NAN))
    }

    /// The number of characters. `'Ø8 mm'.length()` gives `5`.
    fn length(_, this: Str) -> usize {
        if this.is_ascii() { this.len() } else { this.utf8().chars().count() }
    }

    /// The same as `length`. `'tap'.size()` gives `3`.
    fn size(vm, this: Str) -> usize {
        length(vm, this)
    }

    /// Whether it has no characters. `''.empty()` gives `1`.
    fn empty(_, this: Str) -> i64 {
        flag(this.is_empty())
    }

    /// Whether a text occurs in it. `'end mill'.contains('d m')` gives `1`.
    fn contains(_, this: Str, text: Str) -> i64 {
        flag(this.utf8().contains(text.utf8()))
    }

    /// Whether it starts with a text. `'G38.2'.starts_with('G38')` gives `1`.
    fn starts_with(_, this: Str, text: Str) -> i64 {
        flag(this.bytes().starts_with(text.bytes()))
    }

    /// Whether it ends with a text. `'part.nc'.ends_with('.nc')` gives `1`.
    fn ends_with(_, this: Str, text: Str) -> i64 {
        flag(this.bytes().ends_with(text.bytes()))
    }

    /// Where a text first occurs, or -1. `'Ø8 mm'.find('mm')` gives `3`.
    fn find(_, this: Str, text: Str) -> i64 {
        let whole = this.utf8();
        whole.find(text.utf8()).map_or(-1, |offset| whole[..offset].chars().count() as i64)
    }

    /// A copy with every `old` replaced, unless that is empty. `'1,5 2,5'.replace(',', '.')` gives `1.5 2.5`.
    fn replace(_, this: Str, old: Str, new: Str) -> Result<Str> {
        if old.is_empty() {
            return Ok(this);
        }
        let mut kept = this.utf8().split(old.utf8());
        let first = Str::from(kept.next().unwrap_or_default());
        kept.try_fold(first, |text, piece| text.concat(new.bytes())?.concat(piece.as_bytes()))
    }

    /// The pieces between separators, or the characters if the separator is empty.
    /// `'X1 Y2'.split(' ')` gives `["X1", "Y2"]`.
    fn split(_, this: Str, separator: Str) -> Result<Array> {
        match separator.utf8() {
            "" => pieces(this.utf8().split_inclusive(|_| true)),
            separator => pieces(this.utf8().split(separator)),
        }
    }

    /// At most `count` characters from `start` on, or all of them. `'spindle'.substr(1, 3)` gives `pin`.
    fn substr(_, this: Str, start: Offset, count: Option<Offset>) -> Str {
        let (_, rest) = split_after(&this, this.utf8(), start.0);
        count.map_or(rest, |count| split_after(&this, rest, count.0).0).into()
    }

    /// At most so many characters from the start. `'spindle'.left(4)` gives `spin`.
    fn left(_, this: Str, count: Offset) -> Str {
        split_after(&this, this.utf8(), count.0).0.into()
    }

    /// At most so many characters from the end. `'spindle'.right(2)` gives `le`.
    fn right(_, this: Str, count: Offset) -> Str {
        let text = this.utf8();
        text[text.char_indices().rev().take(count.0).last().map_or(text.len(), |(offset, _)| offset)..].into()
    }

    /// A copy without white space at either end. `' M3 '.trim().length()` gives `2`.
    fn trim(_, this: Str) -> Str {
        this.utf8().trim().into()
    }

    /// A copy in capitals. `'g1 x5'.upper()` gives `G1 X5`.
    fn upper(_, this: Str) -> Result<String> {
        admitted(this.utf8().to_uppercase())
    }

    /// A copy in small letters. `'G1 X5'.lower()` gives `g1 x5`.
    fn lower(_, this: Str) -> Result<String> {
        admitted(this.utf8().to_lowercase())
    }
}
