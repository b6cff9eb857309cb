//! Reading text, JSON and CSV.

use super::RULES;
use super::bytes::Bytes;
use super::faults::expected;
use super::paths::{self, Location};
use super::strings::{self, only_character};
use super::types::{Held, Ty};
use crate::builtin::{Effect, Either, Named, builtins};
use crate::error::{Error, Result, bail, ensure};
use crate::limits::{self, MAX_STRING_LENGTH};
use crate::value::{Array, Record, Str, Value};
use crate::vm::Vm;

/// A file, or the bytes that one would hold.
type Data = Either<Location, Held<Bytes>>;

fn contents(vm: &Vm, location: &Location) -> Result<Bytes> {
    let bytes = paths::read_file(vm, &location.resolve(vm)?, MAX_STRING_LENGTH + 1)?;
    limits::admit_string(bytes.len()).map(|()| Bytes::new(&bytes))
}

fn load(vm: &Vm, data: Data) -> Result<Bytes> {
    match data {
        Either::Left(location) => contents(vm, &location),
        Either::Right(bytes) => Ok(bytes.clone()),
    }
}

fn without_byte_order_mark(bytes: &[u8]) -> &[u8] {
    bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes)
}

/// `row` counts from 1, and skips blank lines.
fn csv_error(error: &csv::Error, row: usize) -> Error {
    let reason = match error.kind() {
        csv::ErrorKind::UnequalLengths { expected_len, len, .. } => {
            format!("found {len} instead of {expected_len} fields in line {row}")
        }
        csv::ErrorKind::Utf8 { .. } => "file is not valid UTF-8".to_owned(),
        _ => error.to_string(),
    };
    Error::new(format!("failed to parse CSV ({reason})"))
}

/// Dictionaries with the first row as their keys.
fn with_header(rows: Vec<Array>) -> Array {
    let mut rows = rows.into_iter();
    let keys: Vec<Str> =
        rows.next().iter().flat_map(Array::iter).filter_map(|mut key| key.take_str()).collect();
    rows.map(|row| Record::from_data(keys.iter().cloned().zip(row.iter()))).collect()
}

builtins! {
    pub static FILES = ("Files", "", Effect::Pure);

    /// A file as a string, or with `encoding: none` as bytes. A path starts from the calling file's folder,
    /// or with a leading `/` from the main script's.
    fn read(vm, path: Location, encoding: Named<Value>) -> Result<Value> {
        match encoding.0.as_ref().map(|encoding| (encoding, encoding.as_str())) {
            Some((encoding, _)) if encoding.is_null() => return contents(vm, &path).map(Value::from),
            Some((other, None)) => return Err(expected(r#""utf8" or none"#, other)),
            Some((_, Some(name))) if name.utf8() != "utf8" => bail!(r#"expected "utf8" or none"#),
            _ => {}
        }
        let bytes = contents(vm, &path)?;
        ensure!(
            str::from_utf8(bytes.as_slice()).is_ok(),
            "failed to convert to string (file is not valid UTF-8)"
        );
        Ok(bytes.0.into())
    }

    /// The value in a JSON file, or in bytes. `json(bytes("[1, null]"))` gives `(1, none)`.
    fn json(vm, source: Data) -> Result<Value> {
        let parsed = crate::json::parse(without_byte_order_mark(load(vm, source)?.as_slice()), RULES.numbers)?;
        parsed.map_err(|error| Error::new(format!("failed to parse JSON ({error})")))
    }

    /// The rows of a CSV file, or of bytes, as arrays of strings; `row-type: dictionary` takes keys from the
    /// first row. `csv(bytes("a;b"), delimiter: ";")` gives `(("a", "b"),)`.
    fn csv(vm, source: Data, delimiter: Named<Str>, row_type: Named<Value>) -> Result<Array> {
        let delimiter = delimiter.0.as_ref().map_or(Ok(','), only_character)?;
        ensure!(delimiter.is_ascii(), "delimiter must be an ASCII character");
        let row_type = row_type.or(Ty::Array.into());
        let row_type = Ty::named_by(&row_type).ok_or_else(|| expected("type", &row_type))?;
        ensure!(matches!(row_type, Ty::Array | Ty::Dictionary), "expected `array` or `dictionary`");

        let bytes = load(vm, source)?;
        let reader = csv::ReaderBuilder::new()
            .has_headers(false)
            .delimiter(delimiter as u8)
            .from_reader(bytes.as_slice());
        let cells = |(index, row): (usize, csv::Result<csv::StringRecord>)| {
            strings::collect(row.map_err(|error| csv_error(&error, index + 1))?.iter())
        };
        let rows: Vec<Array> = reader.into_records().enumerate().map(cells).collect::<Result<_>>()?;
        Ok(if row_type == Ty::Array { rows.into_iter().collect() } else { with_header(rows) })
    }
}

builtins! {
    pub static JSON = ("JSON", "json.", Effect::Pure);

    /// A value as JSON, indented unless `pretty` is false. `json.encode((a: (1, none)), pretty: false)` gives
    /// `{"a":[1,null]}`.
    fn encode(vm, value: Value, pretty: Named<bool>) -> Result<Str> {
        Ok(Str::new(&vm.to_json(&value, pretty.or(true))?))
    }
}
