//! The hash of options that settles what a file leaves open.

use encoding_rs::Encoding;

use super::numbers::Decimal;
use super::{problem, quoted};
use crate::error::{Error, Result};
use crate::languages::abs::print::brief;
use crate::suggest;
use crate::value::{Record, Value};

#[derive(Default)]
pub struct Options {
    pub encoding: Option<&'static Encoding>,
    pub delimiter: Option<u8>,
    pub decimal: Option<Decimal>,
    /// The lines above the table. Without this, titles are recognised.
    pub skip: Option<usize>,
    /// The most rows of data to read.
    pub rows: Option<usize>,
    pub header: Header,
    /// A short row ends in nulls.
    pub ragged: bool,
    /// The columns that are text, whatever they hold.
    pub text: Vec<String>,
    /// The columns that must be numbers.
    pub numbers: Vec<String>,
    /// Cells that stand for null.
    pub missing: Vec<String>,
}

#[derive(Default, PartialEq)]
pub enum Header {
    /// The first row, unless it looks like data.
    #[default]
    Expected,
    Present,
    /// The columns are numbered.
    Absent,
    /// The file has none, and these are the names.
    Given(Vec<String>),
}

/// An option's name, what it takes, and a setter that gives `None` for anything else.
type Entry = (&'static str, &'static str, fn(&mut Options, &Value) -> Option<()>);

const ENCODING: Entry =
    ("encoding", r#"the name of an encoding, such as "windows-1252""#, |options, value| {
        Encoding::for_label_no_replacement(value.as_str()?.bytes())
            .map(|found| options.encoding = Some(found))
    });

const TABLE: [Entry; 10] = [
    ENCODING,
    ("delimiter", "one ASCII character other than a quote or a newline", |options, value| {
        let &[byte] = value.as_str()?.bytes() else { return None };
        (byte.is_ascii() && !b"\"\r\n".contains(&byte)).then(|| options.delimiter = Some(byte))
    }),
    ("decimal", r#""." or ",""#, |options, value| {
        let text = value.as_str()?.bytes();
        let found = Decimal::BOTH.into_iter().find(|decimal| text == [decimal.mark()]);
        found.map(|found| options.decimal = Some(found))
    }),
    ("skip", "a number of lines", |options, value| count(value).map(|lines| options.skip = Some(lines))),
    ("rows", "a number of rows", |options, value| count(value).map(|rows| options.rows = Some(rows))),
    ("header", "true, false or an array of names", |options, value| {
        let stated = value.as_bool().map(|present| if present { Header::Present } else { Header::Absent });
        stated.or_else(|| strings(value).map(Header::Given)).map(|header| options.header = header)
    }),
    ("ragged", "true or false", |options, value| value.as_bool().map(|ragged| options.ragged = ragged)),
    ("text", "an array of column names", |options, value| strings(value).map(|names| options.text = names)),
    ("numbers", "an array of column names", |options, value| {
        strings(value).map(|names| options.numbers = names)
    }),
    ("missing", "an array of strings", |options, value| strings(value).map(|cells| options.missing = cells)),
];

impl Options {
    pub fn for_text(given: Option<Record>) -> Result<Options> {
        Options::read(given, &[ENCODING])
    }

    pub fn for_table(given: Option<Record>) -> Result<Options> {
        Options::read(given, &TABLE)
    }

    fn read(given: Option<Record>, known: &[Entry]) -> Result<Options> {
        let mut options = Options::default();
        for (key, value) in given.iter().flat_map(Record::iter) {
            let key = key.text();
            let Some((name, takes, set)) = known.iter().find(|(name, ..)| *name == key) else {
                let names: Vec<&str> = known.iter().map(|&(name, ..)| name).collect();
                let remedy = suggest::among(&key, &names)
                    .unwrap_or_else(|| format!("the options are: {}", names.join(", ")));
                return Err(problem(format!("there is no option {}", quoted(&key)), remedy));
            };
            set(&mut options, &value).ok_or_else(|| {
                Error::new(format!("the option \"{name}\" takes {takes}, got {}", brief(&value)))
            })?;
        }
        Ok(options)
    }

    #[inline]
    pub fn is_missing(&self, cell: &str) -> bool {
        cell.is_empty() || self.missing.iter().any(|missing| missing == cell)
    }
}

fn count(value: &Value) -> Option<usize> {
    value.as_number().filter(|number| *number >= 0.0 && number.fract() == 0.0).map(|number| number as usize)
}

fn strings(value: &Value) -> Option<Vec<String>> {
    value.as_array()?.iter().map(|element| Some(element.as_str()?.to_string())).collect()
}
