//! `@data`: text, JSON and CSV files, as editors and spreadsheets save them.
//!
//! Invariant: what a file leaves ambiguous is never guessed. It is an error whose hint names the
//! option that settles it. Commas between cells count as evidence that `1.250` is a fraction.
//!
//! A CSV file goes through `file` (bytes to text), `layout` (the delimiter and the header), `rows`
//! (text to cells) and `table` (cells to arrays), which asks `columns` and `numbers` what cells mean.

mod columns;
mod file;
mod layout;
mod numbers;
mod options;
mod rows;
mod table;

use options::Options;

use crate::builtin::{Effect, builtins};
use crate::error::{Cause, Error, Result};
use crate::languages::abs::RULES;
use crate::value::{Record, Str, Value};
use crate::vm::Vm;

builtins! {
    pub static FILES = ("@data: files", "data.", Effect::Changes);

    /// A file's text, without a byte-order mark and with plain newlines. The one option is `encoding`.
    fn read(vm, path: Str, options: Option<Record>) -> Result<Str> {
        load(vm, &path, &Options::for_text(options)?, |text| Ok(text.into()))
    }

    /// The value in a JSON file. The one option is `encoding`.
    fn json(vm, path: Str, options: Option<Record>) -> Result<Value> {
        load(vm, &path, &Options::for_text(options)?, |text| {
            let parsed = crate::json::parse(text.as_bytes(), RULES.numbers)?;
            parsed.map_err(|error| Error::new(format!("the text is not valid JSON: {error}")))
        })
    }

    /// A table, as a hash from each column's name to its cells: numbers or strings, and null where empty.
    /// The options are `encoding`, `delimiter`, `decimal`, `skip`, `rows`, `header`, `ragged`, `text`,
    /// `numbers` and `missing`.
    fn csv(vm, path: Str, options: Option<Record>) -> Result<Record> {
        let options = Options::for_table(options)?;
        load(vm, &path, &options, |text| table::read(vm, text, &options))
    }

    /// The path of a file in the calling script's folder. Other paths start at the working directory.
    fn beside(vm, name: Str) -> String {
        let folder = vm.calling_source().map(|source| source.folder.clone()).unwrap_or_default();
        folder.join(&*name.text()).to_string_lossy().into_owned()
    }
}

/// Interprets a file's text, and names the file in any complaint about it.
fn load<T>(vm: &Vm, path: &Str, options: &Options, interpret: impl FnOnce(&str) -> Result<T>) -> Result<T> {
    file::text(vm, &path.text(), options.encoding).and_then(|text| interpret(&text)).map_err(|mut error| {
        if error.cause == Cause::Runtime {
            error.message = format!("cannot read {path}: {}", error.message);
        }
        error
    })
}

/// An error, with what to do about it.
#[cold]
fn problem(message: impl Into<String>, remedy: impl Into<String>) -> Error {
    Error::new(message).with_hint(Some(remedy.into()))
}

/// The line of an offset, counted from 1.
fn line_at(text: &str, offset: usize) -> usize {
    text.as_bytes()[..offset].iter().filter(|&&byte| byte == b'\n').count() + 1
}

/// A cell in quotes for a message, cut short if it is long.
fn quoted(cell: &str) -> String {
    let kept = &cell[..cell.floor_char_boundary(80)];
    format!("{kept:?}{}", if kept.len() < cell.len() { "..." } else { "" })
}
