//! Finds the table in a text: its delimiter, its header and its first row of data.

use foldhash::HashSet;

use super::numbers::{self, Decimal};
use super::options::{Header, Options};
use super::rows::{Row, Rows};
use super::{problem, quoted};
use crate::error::Result;

const DELIMITERS: [u8; 4] = *b",;\t|";

pub struct Layout<'a> {
    /// One for each column. Only the empty name can recur.
    pub names: Vec<String>,
    /// The row that gave the names, or the width.
    pub first: Row<'a>,
    pub body: Rows<'a>,
}

impl<'a> Layout<'a> {
    pub fn of(text: &'a str, options: &Options) -> Result<Layout<'a>> {
        // DOS programs end a file with Ctrl-Z.
        let text = text.trim_end_matches('\x1a');
        let offset = text.split_inclusive('\n').take(options.skip.unwrap_or(0)).map(str::len).sum();
        let mut body = start(Rows { text, offset, delimiter: b',' }, options)?;
        let has_header = matches!(options.header, Header::Expected | Header::Present);
        if has_header && options.skip.is_none() {
            body.offset = below_titles(body);
        }
        let first = body.next_filled()?.unwrap_or_default();
        let names = match &options.header {
            Header::Given(names) => names.clone(),
            Header::Absent => (1..=first.cells.len()).map(|number| number.to_string()).collect(),
            Header::Expected | Header::Present => first.cells.iter().map(|cell| cell.to_string()).collect(),
        };
        if !has_header && !first.cells.is_empty() {
            body.offset = first.offset;
        }
        let layout = Layout { names, first, body };
        layout.check_names(options).map(|()| layout)
    }

    fn check_names(&self, options: &Options) -> Result<()> {
        let line = || self.body.line_of(&self.first);
        if let Some(number) = data_among(&self.names).filter(|_| options.header == Header::Expected) {
            return Err(problem(
                format!("line {} should name the columns, but holds the number {number}", line()),
                r#"pass {"header": false} if there is no header, {"header": true} if that is a name, or the right "skip" or "delimiter""#,
            ));
        }
        let mut seen = HashSet::default();
        if let Some(name) = self.names.iter().find(|name| !name.is_empty() && !seen.insert(*name)) {
            return Err(problem(
                format!("two columns are named {}", quoted(name)),
                format!(r#"name them yourself: {{"skip": {}, "header": [...]}}"#, line()),
            ));
        }
        Ok(())
    }
}

/// The rows under the right delimiter, after any line that announces it to Excel.
fn start<'a>(mut rows: Rows<'a>, options: &Options) -> Result<Rows<'a>> {
    let mut announced = None;
    if let [b's', b'e', b'p', b'=', delimiter @ ..0x80, b'\n', ..] = rows.text.as_bytes()[rows.offset..] {
        announced = Some(delimiter);
        rows.offset += "sep=;\n".len();
    }
    rows.delimiter = options.delimiter.or(announced).map_or_else(|| detect_delimiter(rows), Ok)?;
    Ok(rows)
}

fn detect_delimiter(rows: Rows<'_>) -> Result<u8> {
    let mut ranked = DELIMITERS.map(|delimiter| (fit(Rows { delimiter, ..rows }), delimiter));
    ranked.sort_by_key(|&(score, _)| std::cmp::Reverse(score));
    match ranked {
        [(0, _), ..] => Ok(b','),
        [(best, one), (next, other), ..] if best == next => {
            let [one, other] = [one, other].map(|delimiter| quoted(&char::from(delimiter).to_string()));
            Err(problem(
                format!("either {one} or {other} could separate the cells"),
                format!(r#"pass {{"delimiter": {one}}} or {{"delimiter": {other}}}"#),
            ))
        }
        [(_, delimiter), ..] => Ok(delimiter),
    }
}

/// How many of the first rows a delimiter splits into the same number of cells. Zero for a character
/// that merely occurs in some cells of a single column.
fn fit(rows: Rows<'_>) -> usize {
    let widths = rows.sample().map(|row| row.cells.len()).skip_while(|&width| width == 1);
    let (mut split, unsplit): (Vec<usize>, Vec<usize>) = widths.partition(|&width| width > 1);
    split.sort_unstable();
    let regular = split.chunk_by(usize::eq).map(<[usize]>::len).max();
    regular.filter(|_| split.len() >= unsplit.len()).unwrap_or(0)
}

/// Where the header starts. Above a table of several columns, a row that fills only its first cell is a title.
fn below_titles(rows: Rows<'_>) -> usize {
    let header = rows.sample().find(|row| row.extent() > 1);
    header.filter(|_| fit(rows) > 0).map_or(rows.offset, |header| header.offset)
}

/// A name that shows its row to be data. Years are common as names, so they count only if all are numbers.
fn data_among(names: &[String]) -> Option<&String> {
    let is_number =
        |name: &&String| Decimal::BOTH.iter().any(|&decimal| numbers::formatted(name, decimal).is_some());
    let is_year = |name: &String| name.parse().is_ok_and(|year: u16| (1800..2200).contains(&year));
    let are_all_numbers = names.iter().all(|name| is_number(&name));
    names.iter().filter(is_number).find(|name| are_all_numbers || !is_year(name))
}
