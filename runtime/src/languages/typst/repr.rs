//! `repr`: values as a script would write them.
//!
//! A list goes on one line if that is short enough. Trying so gives up after a line's worth of text,
//! so it does not walk a deep value once for each level.

use std::fmt::Write;

use super::content::Content;
use super::types::{Special, Ty, describe_symbol};
use crate::error::Result;
use crate::limits::{self, Nesting};
use crate::value::{Record, Str, Value, View};

/// The most bytes that the items of a list may take on one line, with their separators.
const LINE: usize = 50;
const MAX_ITEMS: usize = 40;

enum Form {
    Atom(String),
    List(List),
}

struct List {
    /// What comes before the opening parenthesis.
    head: String,
    /// Each value follows its key and a colon, if it has a key.
    items: Vec<(String, Value)>,
    /// A last item that tells how many are left out.
    omission: Option<String>,
    /// An array of one item needs a comma after it.
    is_single: bool,
}

pub fn repr(value: &Value) -> Result<String> {
    let mut text = String::new();
    write(value, &mut text, Nesting::default()).map(|()| text)
}

fn write(value: &Value, out: &mut String, nesting: Nesting) -> Result<()> {
    let list = match form(value)? {
        Form::Atom(text) => return append(out, &text),
        Form::List(list) => list,
    };
    if let Some(line) = one_line(&list, usize::MAX)? {
        return append(out, &line);
    }
    let margin = |out: &mut String, level: usize| append(out, &format!("\n{}", "  ".repeat(level)));
    let inner = nesting.indented(value)?;
    append(out, &format!("{}(", list.head))?;
    for (key, item) in &list.items {
        margin(out, inner.level())?;
        append(out, key)?;
        write(item, out, inner)?;
        out.push(',');
    }
    if let Some(omission) = &list.omission {
        margin(out, inner.level())?;
        append(out, &format!("{omission},"))?;
    }
    margin(out, nesting.level())?;
    append(out, ")")
}

/// Appends to a text that may grow to any size.
pub fn append(out: &mut String, more: &str) -> Result<()> {
    if out.len() + more.len() > out.capacity() {
        limits::admit_string(out.len() + more.len())?;
    }
    out.push_str(more);
    Ok(())
}

/// A list on one line, if it belongs on one and its items take at most `room` bytes.
fn one_line(list: &List, room: usize) -> Result<Option<String>> {
    let (room, mut items) = (room.min(LINE), String::new());
    for (index, (key, item)) in list.items.iter().enumerate() {
        items.extend([if index > 0 { ", " } else { "" }, key]);
        let text = match (form(item)?, room.checked_sub(items.len() + "()".len())) {
            (Form::Atom(text), _) => Some(text),
            (Form::List(inner), Some(room)) => one_line(&inner, room)?,
            (Form::List(_), None) => None,
        };
        match text.filter(|text| items.len() + text.len() <= room) {
            Some(text) => items += &text,
            None => return Ok(None),
        }
    }
    Ok(Some(format!("{}({items}{})", list.head, if list.is_single { "," } else { "" })))
}

fn form(value: &Value) -> Result<Form> {
    let omission =
        |len: usize, noun| (len > MAX_ITEMS).then(|| format!(".. ({} {noun} omitted)", len - MAX_ITEMS));
    Ok(Form::Atom(match value.view() {
        View::Null | View::Unset | View::Cell(_) => "none".to_owned(),
        View::Bool(truth) => truth.to_string(),
        View::Int(number) => number.to_string(),
        View::Float(number) => float_repr(number),
        View::Str(text) => admit_escapes(text.utf8()).map(|()| quoted(text.utf8()))?,
        View::Symbol(symbol) => describe_symbol(symbol).0.to_owned(),
        View::Builtin(builtin) => builtin.name.to_owned(),
        View::Closure(closure) => match &*closure.proto().function.name {
            "" => "(..) => ..".to_owned(),
            name => name.to_owned(),
        },
        View::Array(array) => {
            let items = list("", array.iter().take(MAX_ITEMS).map(|item| (None, item)));
            return Ok(Form::List(List {
                omission: omission(array.len(), "items"),
                is_single: array.len() == 1,
                ..items
            }));
        }
        View::Record(dictionary) if dictionary.is_empty() => "(:)".to_owned(),
        View::Record(dictionary) => {
            return Ok(Form::List(List {
                omission: omission(dictionary.len(), "pairs"),
                ..entries("", dictionary)
            }));
        }
        View::Object(object) => return object_form(Special::of(object)),
    }))
}

fn object_form(object: Special<'_>) -> Result<Form> {
    Ok(Form::Atom(match object {
        Special::Arguments(arguments) => {
            return Ok(Form::List(list("arguments", arguments.0.iter().cloned())));
        }
        Special::Content(content) => return content_form(content),
        Special::Partial(_) => "(..) => ..".to_owned(),
        Special::Bytes(bytes) => format!("bytes({})", bytes.0.len()),
        Special::Module(module) => format!("<module {}>", module.name),
        Special::Regex(regex) => format!("regex({})", quoted(regex.0.as_str())),
        Special::Version(version) => {
            return Ok(Form::List(list(
                "version",
                version.0.iter().map(|&part| (None, i64::from(part).into())),
            )));
        }
        Special::Angle(angle) => angle.repr(),
        Special::Label(label) => match label.0.utf8() {
            name if name.chars().all(|c| continues_name(c) || matches!(c, ':' | '.')) => format!("<{name}>"),
            name => format!("label({})", quoted(name)),
        },
        Special::Path(path) => format!("path({})", quoted(&path.shown)),
        Special::Inert(inert) => match inert.ty {
            Ty::Function | Ty::Alignment | Ty::Direction => inert.name.to_string(),
            _ => return Err(inert.refusal()),
        },
    }))
}

fn content_form(content: &Content) -> Result<Form> {
    Ok(match content {
        Content::Text(text) => Form::Atom(format!("[{text}]")),
        Content::Sequence(children) if children.is_empty() => Form::Atom("[]".to_owned()),
        Content::Sequence(children) => {
            Form::List(list("sequence", children.iter().map(|child| (None, child))))
        }
        Content::Element(name, _) if name.utf8() == "space" => Form::Atom("[ ]".to_owned()),
        Content::Element(name, fields) => Form::List(entries(name.utf8(), fields)),
        Content::Unsupported(error) => return Err(error.clone()),
    })
}

fn entries(head: &str, record: &Record) -> List {
    list(head, record.iter().take(MAX_ITEMS).map(|(key, value)| (Some(key), value)))
}

fn list(head: &str, items: impl Iterator<Item = (Option<Str>, Value)>) -> List {
    let label = |key: Str| match key.utf8() {
        name if is_name(name) => format!("{name}: "),
        text => format!("{}: ", quoted(text)),
    };
    let items = items.map(|(key, value)| (key.map_or_else(String::new, label), value)).collect();
    List { head: head.to_owned(), items, omission: None, is_single: false }
}

fn continues_name(c: char) -> bool {
    unicode_ident::is_xid_continue(c) || c == '-'
}

fn is_name(text: &str) -> bool {
    text.starts_with(|c| unicode_ident::is_xid_start(c) || c == '_') && text.chars().all(continues_name)
}

/// Escaping can make a string several times as long.
fn admit_escapes(text: &str) -> Result<()> {
    if text.len() < limits::STRIDE {
        return Ok(());
    }
    let lengths = text.chars().map(|c| c.escape_debug().len().max(c.len_utf8()));
    limits::admit_string(limits::polled(lengths).sum::<Result<usize>>()?)
}

pub fn quoted(text: &str) -> String {
    let mut out = String::from('"');
    for c in text.chars() {
        match c {
            '\'' => out.push(c),
            '\0' => out += "\\u{0}",
            _ => _ = write!(out, "{}", c.escape_debug()),
        }
    }
    out + "\""
}

pub fn float_repr(number: f64) -> String {
    match number {
        f64::INFINITY => "float.inf".to_owned(),
        f64::NEG_INFINITY => "-float.inf".to_owned(),
        _ if number.is_nan() => "float.nan".to_owned(),
        _ => format!("{number:?}"),
    }
}
