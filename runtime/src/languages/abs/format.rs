//! Turning values into text and back: formats, tables and JSON.

use std::io::Write;

use bstr::ByteSlice;
use tercel_ir::Kind;

use super::print::{self, brief};
use super::{Function, RULES, type_name};
use crate::builtin::{Effect, FastPath, Rest, builtins};
use crate::error::{Error, Result, bail, ensure};
use crate::limits;
use crate::value::{Array, Str, Value};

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
            _ => self.text(print::printed(value)?),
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

    fn text(&self, mut text: Vec<u8>) -> Vec<u8> {
        let cut = self
            .precision
            .filter(|_| !b"df".contains(&self.verb))
            .and_then(|precision| text.char_indices().nth(precision));
        text.truncate(cut.map_or(text.len(), |(start, ..)| start));
        match self.verb {
            b'x' => text.iter().flat_map(|byte| format!("{byte:02x}").into_bytes()).collect(),
            b'X' => text.iter().flat_map(|byte| format!("{byte:02X}").into_bytes()).collect(),
            b'q' => quoted(&text),
            _ => text,
        }
    }
}

fn quoted(text: &[u8]) -> Vec<u8> {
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
    }
    out.push(b'"');
    out
}

/// What is no directive, or has no argument, is copied. Unused arguments follow, each after a space.
fn formatted(mut format: &[u8], arguments: &Array) -> Result<Vec<u8>> {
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

pub fn table(rows: &Array, separator: Option<Str>, header: Array) -> Result<Str> {
    let all_are = |kind| !rows.is_empty() && rows.iter().all(|row| row.kind() == kind);
    ensure!(
        all_are(Kind::Array) || all_are(Kind::Record),
        "tsv() must be called on an array of arrays or objects, such as [[1, 2, 3], [4, 5, 6]], '{}' given as argument",
        brief(&rows.into())
    );
    let separator = separator.unwrap_or_else(|| "\t".into());
    let Some((_, end, _)) = separator.bytes().char_indices().next() else {
        bail!("the separator argument to the tsv() function needs to be a valid character, '' given");
    };
    let mut columns: Vec<Str> = header.iter().map(|name| print::to_str(&name)).collect::<Result<_>>()?;
    if columns.is_empty() {
        rows.iter().for_each(|row| {
            columns.extend(row.as_record().iter().flat_map(|hash| hash.iter()).map(|(key, _)| key))
        });
        columns.sort_by(|a, b| a.bytes().cmp(b.bytes()));
        columns.dedup();
    }
    let cells = |mut row: Value| match row.take_record() {
        Some(hash) => columns.iter().map(|column| hash.get(column)).collect(),
        None => row.take_array().unwrap_or_default(),
    };
    let (mut out, separator) = (Vec::new(), &separator.bytes()[..end]);
    for row in
        (!columns.is_empty()).then(|| columns.iter().collect()).into_iter().chain(rows.iter().map(cells))
    {
        for (index, cell) in Array::iter(&row).enumerate() {
            out.extend(if index > 0 { separator } else { b"" });
            let text = print::printed(&cell)?;
            let needs_quotes = text.contains_str(separator)
                || text.find_byteset("\"\r\n").is_some()
                || text.trim_start().len() < text.len();
            out.extend(if needs_quotes {
                [&b"\""[..], &text.replace("\"", "\"\""), b"\""].concat()
            } else {
                text
            });
            limits::admit_string(out.len())?;
        }
        out.push(b'\n');
    }
    Ok(Str::new(out.trim()))
}

builtins! {
    pub static TEXT = ("Values and text", "", Effect::Pure);

    /// The name of a value's type. `type(1.5)` gives `NUMBER`.
    #[with(name("type"), fast(FastPath::TypeOf))]
    fn type_of(vm, value: Value) -> Str {
        vm.library::<super::Abs>().type_names[value.kind() as usize].get_or_init(|| vm.intern(&type_name(value.kind()).into())).clone()
    }

    /// The printed form. `[1, "a"].str()` gives `[1, "a"]`.
    fn str(_, value: Value) -> Result<Str> {
        print::to_str(&value)
    }

    /// Fills in `%[flags][width][.precision]verb`, with the verbs `s v q x X d f`. `"%s: %.2f".fmt("x", 1)` gives `x: 1.00`.
    fn fmt(_, format: Str, arguments: Rest) -> Result<Str> {
        Ok(Str::new(&formatted(format.bytes(), &arguments.0)?))
    }

    /// Prints its first argument as a format, and a newline.
    #[with(effect(Effect::Changes))]
    fn echo(vm, format: Option<Value>, arguments: Rest) -> Result<()> {
        let format = format.map_or(Ok(Vec::new()), |format| print::printed(&format))?;
        vm.host.write(&[&formatted(&format, &arguments.0)?, b"\n"])
    }

    /// The value that JSON text describes. `'{"a": [1]}'.json().a` gives `[1]`.
    fn json(_, text: Str) -> Result<Value> {
        if text.bytes().trim().is_empty() {
            return Ok("".into());
        }
        let parse = |text: &[u8]| crate::json::parse(text, RULES.numbers);
        let Ok(value) = parse(text.bytes())? else {
            return parse(&super::json::strict(text.bytes()))?.map_err(|error| {
                let message = format!("argument to `json` must be a valid JSON object, got '{}'", brief(&text.into()));
                Error::new(message).with_hint(Some(error.to_string()))
            });
        };
        Ok(value)
    }

    /// Calls a function with an array of arguments. `call(len, ["ab"])` gives `2`.
    #[with(effect(Effect::CallsBack))]
    fn call(vm, function: Function, arguments: Array) -> Result<Value> {
        vm.call(&function.0, &mut arguments.iter().collect::<crate::calls::Values>())
    }
}
