//! The printed form of values.

use std::io::Write;

use bstr::ByteSlice;

use crate::arrays;
use crate::error::Result;
use crate::limits::{self, Nesting};
use crate::value::{Str, Value, View};

pub fn printed(value: &Value) -> Result<Vec<u8>> {
    let mut text = Vec::new();
    write(&mut text, value).map(|()| text)
}

pub fn to_str(value: &Value) -> Result<Str> {
    match value.view() {
        View::Str(text) => Ok(text.clone().into_key()),
        View::Int(number) => Ok(itoa::Buffer::new().format(number).into()),
        _ => Ok(Str::new(&printed(value)?)),
    }
}

/// The printed form for a message, cut short if it is long.
pub fn brief(value: &Value) -> String {
    const LONGEST: usize = 1000;
    let mut text = Vec::new();
    let is_whole = match value.as_str() {
        Some(whole) => {
            text.extend(whole.bytes().iter().take(LONGEST + 1));
            true
        }
        // A cycle ends the walk, or an interruption, which shows again at the next poll.
        None => write_nested(&mut text, value, Nesting::default(), LONGEST).is_ok(),
    };
    if text.len() > LONGEST || !is_whole {
        format!("{}...", text[..LONGEST.min(text.len())].as_bstr())
    } else {
        text.as_bstr().to_string()
    }
}

/// Appends the printed form, in which a string is unquoted.
pub fn write(out: &mut Vec<u8>, value: &Value) -> Result<()> {
    match value.as_str() {
        Some(text) => limits::admit_string(out.len() + text.len()).map(|()| out.extend(text.bytes())),
        None => write_nested(out, value, Nesting::default(), usize::MAX),
    }
}

fn write_number(out: &mut Vec<u8>, number: f64) {
    let whole = number as i64;
    if whole as f64 == number && whole != i64::MAX {
        out.extend(itoa::Buffer::new().format(whole).bytes());
    } else if number.is_infinite() {
        out.extend(if number > 0.0 { b"+Inf" } else { b"-Inf" });
    } else {
        _ = write!(out, "{number}");
    }
}

fn write_quoted(out: &mut Vec<u8>, text: &Str) {
    out.push(b'"');
    text.bytes().replace_into(b"\"", b"\\\"", out);
    out.push(b'"');
}

/// May leave out whatever would follow the first `wanted` bytes.
fn write_nested(out: &mut Vec<u8>, value: &Value, nesting: Nesting, wanted: usize) -> Result<()> {
    match value.view() {
        View::Int(number) => write_number(out, number as f64),
        View::Float(number) => write_number(out, number),
        View::Bool(truth) => out.extend(if truth { "true" } else { "false" }.bytes()),
        View::Str(text) => write_quoted(out, text),
        View::Closure(closure) => out.extend(closure.proto().function.display.bytes()),
        View::Builtin(_) => out.extend(b"builtin function"),
        View::Array(array) => {
            let inner = nesting.deeper()?;
            out.push(b'[');
            for (index, element) in array.iter().enumerate() {
                if out.len() > wanted {
                    break;
                }
                out.extend(if index > 0 { ", " } else { "" }.bytes());
                write_nested(out, &element, inner, wanted)?;
                limits::admit_string(out.len())?;
            }
            out.push(b']');
        }
        View::Record(hash) => {
            // Pairs go in the order of their text, which the quoted keys alone decide.
            let quoted = |(key, value): (Str, Value)| {
                let mut text = Vec::new();
                write_quoted(&mut text, &key);
                (text, value)
            };
            let (pairs, inner) = (hash.iter().map(quoted), nesting.inside(value)?);
            let pairs = limits::polled(pairs).collect::<Result<Vec<_>>>()?;
            let mut pairs: Vec<_> = pairs.iter().collect();
            arrays::sort_by_bytes(&mut pairs, |&(key, _)| &key[..])?;
            out.push(b'{');
            for (index, (key, value)) in pairs.iter().enumerate() {
                if out.len() > wanted {
                    break;
                }
                out.extend([if index > 0 { b", " } else { &b""[..] }, key, b": "].concat());
                write_nested(out, value, inner, wanted)?;
                limits::admit_string(out.len())?;
            }
            out.push(b'}');
        }
        _ => out.extend(b"null"),
    }
    Ok(())
}
