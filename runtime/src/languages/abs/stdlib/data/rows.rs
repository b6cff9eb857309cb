//! Splits text into rows of cells, which borrow from it.
//!
//! The `csv` crate would not do: it takes a quote that is never closed as one long cell, and a quote
//! after padding as text. Either misreads a file without a word.

use std::borrow::Cow;

use super::{line_at, problem};
use crate::error::{Error, Result};

const SAMPLE_ROWS: usize = 100;

/// A cell without its padding or its quotes. Only one with a doubled quote owns its text.
pub type Cell<'a> = Cow<'a, str>;

#[derive(Default)]
pub struct Row<'a> {
    pub cells: Vec<Cell<'a>>,
    /// Where it starts in the text.
    pub offset: usize,
}

impl Row<'_> {
    /// The number of cells up to the last that is not empty.
    pub fn extent(&self) -> usize {
        self.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
    }
}

#[derive(Clone, Copy)]
pub struct Rows<'a> {
    pub text: &'a str,
    pub offset: usize,
    /// An ASCII character. If it is a space, any run of them counts as one.
    pub delimiter: u8,
}

impl<'a> Rows<'a> {
    /// Overwrites `row` with the next one, if there is one.
    pub fn advance(&mut self, row: &mut Row<'a>) -> Result<bool> {
        row.cells.clear();
        row.offset = self.offset;
        if self.offset >= self.text.len() {
            return Ok(false);
        }
        loop {
            self.skip_padding();
            if row.cells.len() == row.cells.capacity() {
                crate::limits::admit_bytes(2 * size_of_val(&row.cells[..]))?;
            }
            row.cells.push(if self.peek() == Some(b'"') {
                self.quoted_cell()?
            } else {
                self.bare_cell().into()
            });
            let ending = self.peek();
            self.offset += usize::from(ending.is_some());
            if ending != Some(self.delimiter) {
                return Ok(true);
            }
        }
    }

    /// The next row that is not empty.
    pub fn next_filled(&mut self) -> Result<Option<Row<'a>>> {
        let mut row = Row::default();
        while self.advance(&mut row)? {
            if row.extent() > 0 {
                return Ok(Some(row));
            }
        }
        Ok(None)
    }

    /// The first rows that are not empty, up to any fault, for judging what kind of file this is.
    pub fn sample(mut self) -> impl Iterator<Item = Row<'a>> {
        std::iter::from_fn(move || self.next_filled().ok().flatten()).take(SAMPLE_ROWS)
    }

    pub fn line_of(&self, row: &Row<'_>) -> usize {
        line_at(self.text, row.offset)
    }

    fn peek(&self) -> Option<u8> {
        self.text.as_bytes().get(self.offset).copied()
    }

    fn skip_padding(&mut self) {
        while self
            .peek()
            .is_some_and(|byte| byte == b' ' || (matches!(byte, b'\t' | b'\r') && byte != self.delimiter))
        {
            self.offset += 1;
        }
    }

    fn bare_cell(&mut self) -> &'a str {
        let rest = &self.text[self.offset..];
        let length =
            rest.bytes().position(|byte| byte == self.delimiter || byte == b'\n').unwrap_or(rest.len());
        self.offset += length;
        rest[..length].trim()
    }

    fn quoted_cell(&mut self) -> Result<Cell<'a>> {
        let (opening, mut has_doubled) = (self.offset, false);
        loop {
            let distance = self.text[self.offset + 1..].find('"');
            self.offset += distance.ok_or_else(|| self.bad_quote(opening, "is never closed"))? + 2;
            if self.peek() != Some(b'"') {
                break;
            }
            has_doubled = true;
        }
        let inside = self.text[opening + 1..self.offset - 1].trim();
        if !self.bare_cell().is_empty() {
            return Err(self.bad_quote(opening, "has more text after its closing quote"));
        }
        Ok(if has_doubled { inside.replace("\"\"", "\"").into() } else { inside.into() })
    }

    #[cold]
    fn bad_quote(&self, opening: usize, fault: &str) -> Error {
        problem(
            format!("the quoted cell on line {} {fault}", line_at(self.text, opening)),
            r#"a quote inside a quoted cell is written twice: "a ""b"" c""#,
        )
    }
}
