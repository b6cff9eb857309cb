//! The formats of `fmt` and `echo`.

use std::io::Write;

use bstr::ByteSlice;

use super::print::{self};
use crate::error::Result;
use crate::limits::{self, STRIDE};
use crate::value::{Array, Value};

/// One `%…` of a format.
struct Directive<'a> {
    flags: &'a [u8],
    width: usize,
    precision: Option<usize>,
    /// Which argument it names, counted from zero.
    argument: Option<usize>,
    verb: u8,
}

/// Widths beyond this are no directive.
const WIDEST: usize = 60_000;

impl Directive<'_> {
    /// Parses what follows a `%`, and gives the rest of the format too.
    fn parse(text: &[u8]) -> Option<(Directive<'_>, &[u8])> {
        fn number(text: &[u8]) -> Option<(usize, &[u8])> {
            let (digits, rest) = text.split_at(text.iter().take_while(|byte| byte.is_ascii_digit()).count());
            let add_digit = |number: usize, digit: &u8| {
                Some(number * 10 + usize::from(digit - b'0')).filter(|&n| n <= WIDEST)
            };
            Some((digits.iter().try_fold(0, add_digit)?, rest))
        }
        let (flags, rest) = text.split_at(text.iter().take_while(|byte| b"-0+".contains(byte)).count());
        let (width, rest) = number(rest)?;
        let (precision, rest) = match rest.strip_prefix(b".") {
            Some(rest) => number(rest).map(|(precision, rest)| (Some(precision), rest))?,
            None => (None, rest),
        };
        let (argument, rest) = match rest.strip_prefix(b"[").map(number) {
            Some(found) => found
                .and_then(|(place, rest)| Some((Some(place.checked_sub(1)?), rest.strip_prefix(b"]")?)))?,
            None => (None, rest),
        };
        let (&verb, rest) = rest.split_first().filter(|(verb, _)| b"svqxXdf".contains(verb))?;
        Some((Directive { flags, width, precision, argument, verb }, rest))
    }

    fn write(&self, out: &mut Vec<u8>, value: &Value) -> Result<()> {
        let number = value.as_number().filter(|number| number.is_finite() && b"df".contains(&self.verb));
        let sign = match number {
            Some(number) if number <= -1.0 || (self.verb == b'f' && number.is_sign_negative()) => "-",
            Some(_) if self.flags.contains(&b'+') => "+",
            _ => "",
        };
        let body = match (self.verb, number) {
            (b'd', Some(number)) => {
                format!("{:01$.0}", number.abs().trunc(), self.precision.unwrap_or(0)).into_bytes()
            }
            (b'f', Some(number)) => format!("{:.*}", self.precision.unwrap_or(6), number.abs()).into_bytes(),
            _ => self.text(print::printed(value)?)?,
        };
        let padding = self.width.saturating_sub(sign.len() + body.chars().count());
        let pad = |byte: u8| vec![byte; padding];
        out.extend(match (self.flags.contains(&b'-'), self.flags.contains(&b'0')) {
            (true, _) => [sign.as_bytes(), &body, &pad(b' ')].concat(),
            (false, true) => [sign.as_bytes(), &pad(b'0'), &body].concat(),
            (false, false) => [&pad(b' '), sign.as_bytes(), &body].concat(),
        });
        limits::admit_string(out.len())
    }

    fn text(&self, mut text: Vec<u8>) -> Result<Vec<u8>> {
        let cut = self
            .precision
            .filter(|_| !b"df".contains(&self.verb))
            .and_then(|precision| text.char_indices().nth(precision));
        text.truncate(cut.map_or(text.len(), |(start, ..)| start));
        match self.verb {
            b'x' => hexadecimal(&text, b"0123456789abcdef"),
            b'X' => hexadecimal(&text, b"0123456789ABCDEF"),
            b'q' => quoted(&text),
            _ => Ok(text),
        }
    }
}

fn hexadecimal(text: &[u8], digits: &[u8; 16]) -> Result<Vec<u8>> {
    limits::admit_string(2 * text.len())?;
    let (mut out, pair) =
        (Vec::new(), |byte: &u8| [byte >> 4, byte & 15].map(|digit| digits[usize::from(digit)]));
    limits::in_strides(text.len(), |span| out.extend(text[span].iter().flat_map(pair))).map(|()| out)
}

fn quoted(text: &[u8]) -> Result<Vec<u8>> {
    let mut out = vec![b'"'];
    for (start, end, c) in text.char_indices() {
        let bytes = &text[start..end];
        match "\"\\\x07\x08\x0c\n\r\t\x0b".find(c) {
            Some(escape) => out.extend([b'\\', b"\"\\abfnrtv"[escape]]),
            None if c.is_ascii_control() || bytes.to_str().is_err() => {
                bytes.iter().for_each(|byte| _ = write!(out, "\\x{byte:02x}"))
            }
            None if c.is_control() => _ = write!(out, "\\u{:04x}", u32::from(c)),
            None => out.extend(bytes),
        }
        if end / STRIDE > start / STRIDE {
            limits::admit_string(out.len())?;
        }
    }
    out.push(b'"');
    Ok(out)
}

/// What is no directive, or has no argument, is copied. Unused arguments follow, each after a space.
pub fn formatted(mut format: &[u8], arguments: &Array) -> Result<Vec<u8>> {
    let (mut out, mut next, mut is_reordered) = (Vec::new(), 0, false);
    while let Some((before, after)) = format.split_once_str("%") {
        out.extend(before);
        let usable = Directive::parse(after).and_then(|(directive, rest)| {
            let index = directive.argument.unwrap_or(next);
            Some((arguments.get(index)?, index, directive, rest))
        });
        if let Some((value, index, directive, rest)) = usable {
            directive.write(&mut out, &value)?;
            (next, format, is_reordered) = (index + 1, rest, is_reordered || directive.argument.is_some());
        } else {
            out.push(b'%');
            format = after.strip_prefix(b"%").unwrap_or(after);
        }
    }
    out.extend(format);
    for unused in arguments.iter().skip(next).filter(|_| !is_reordered) {
        out.push(b' ');
        print::write(&mut out, &unused)?;
    }
    Ok(out)
}
