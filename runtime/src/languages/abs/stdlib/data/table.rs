//! Reads the rows of a table into one array for each column.
//!
//! The first pass parses plain numbers straight into unboxed arrays, and is the only one that a
//! numeric file needs. The columns that it gives up on are surveyed in a second pass and built in a
//! third. Splitting the text again is cheaper than keeping every cell.

use super::columns::{self, Evidence, Plain, Survey};
use super::layout::Layout;
use super::numbers::{self, Decimal};
use super::options::Options;
use super::rows::{Row, Rows};
use super::{problem, quoted};
use crate::error::{Error, Result};
use crate::languages::abs::RULES;
use crate::suggest;
use crate::value::{Array, Record, Value};
use crate::vm::Vm;

const TOTAL_LABELS: [&str; 4] = ["total", "totals", "grand total", "sum"];

pub fn read(vm: &Vm, text: &str, options: &Options) -> Result<Record> {
    let table = Table { vm, options, layout: Layout::of(text, options)? };
    table.check_named_columns()?;
    let decimal = options.decimal.unwrap_or_else(|| table.likely_decimal());
    let mut columns = table.read_plain(decimal)?;
    if columns.iter().any(|column| !matches!(column, Column::Plain(_))) {
        table.survey(&mut columns)?;
        table.decide(&mut columns, decimal)?;
        table.build(&mut columns)?;
    }
    table.name(columns)
}

/// A column, on its way through the passes.
enum Column {
    Plain(Plain),
    Undecided(Survey),
    Numbers(Array, Decimal),
    Text(Array),
}

struct Table<'a> {
    vm: &'a Vm,
    options: &'a Options,
    layout: Layout<'a>,
}

impl<'a> Table<'a> {
    fn check_named_columns(&self) -> Result<()> {
        let (names, mut wanted) = (&self.layout.names, self.options.text.iter().chain(&self.options.numbers));
        wanted.find(|name| !names.contains(name)).map_or(Ok(()), |unknown| {
            let error = Error::new(format!("there is no column {}", quoted(unknown)));
            Err(error.with_hint(suggest::among(unknown, names)))
        })
    }

    /// The mark to try first. It decides only how fast the file is read.
    fn likely_decimal(&self) -> Decimal {
        let needs_comma = |cell: &str| cell.contains(',') && numbers::plain(cell, Decimal::Comma).is_some();
        let has_commas = self.layout.body.sample().any(|row| row.cells.iter().any(|cell| needs_comma(cell)));
        if has_commas { Decimal::Comma } else { Decimal::Point }
    }

    /// Visits each row of data with its index, after giving it one cell for each column.
    fn for_each_row(&self, mut visit: impl FnMut(usize, &Row<'a>)) -> Result<()> {
        let (mut body, mut row, width) = (self.layout.body, Row::default(), self.layout.names.len());
        let needed = self.layout.names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1);
        let mut index = 0;
        while self.options.rows != Some(index) && body.advance(&mut row)? {
            self.vm.poll()?;
            // In a single column, `""` is how a missing cell differs from an empty line.
            if row.extent() == 0 && !(width == 1 && body.text[row.offset..].starts_with('"')) {
                continue;
            }
            if row.extent() > width || (row.cells.len() < needed && !self.options.ragged) {
                return Err(self.wrong_width(index, &row));
            }
            row.cells.resize(width, "".into());
            visit(index, &row);
            index += 1;
        }
        Ok(())
    }

    fn read_plain(&self, decimal: Decimal) -> Result<Vec<Column>> {
        let start = |name| match self.options.text.contains(name) {
            true => Column::Text(Array::new()),
            false => Column::Plain(Plain::default()),
        };
        let mut columns: Vec<Column> = self.layout.names.iter().map(start).collect();
        let mut last = None;
        self.for_each_row(|index, row| {
            last = Some((index, row.offset));
            for (column, cell) in columns.iter_mut().zip(&row.cells) {
                if let Column::Plain(plain) = column
                    && plain.add(cell, decimal, self.options).is_none()
                {
                    *column = Column::Undecided(Survey::default());
                }
            }
        })?;
        last.map_or(Ok(()), |(index, offset)| self.check_last_row(index, offset))?;
        for column in &mut columns {
            if matches!(column, Column::Plain(Plain { evidence: Evidence::Ambiguous, .. })) {
                *column = Column::Undecided(Survey::default());
            }
        }
        Ok(columns)
    }

    /// Refuses a final row of totals, which would double every sum.
    fn check_last_row(&self, index: usize, offset: usize) -> Result<()> {
        let row = Rows { offset, ..self.layout.body }.next_filled()?.unwrap_or_default();
        let label =
            row.cells.iter().find(|cell| !cell.is_empty()).map_or("", |cell| cell.trim_end_matches(':'));
        let is_total = TOTAL_LABELS.iter().any(|total| label.eq_ignore_ascii_case(total));
        if is_total && index > 0 && self.options.rows.is_none() {
            return Err(problem(
                format!("the last row, on line {}, looks like totals", self.layout.body.line_of(&row)),
                format!(
                    r#"pass {{"rows": {index}}} to leave it out, or {{"rows": {}}} to keep it"#,
                    index + 1
                ),
            ));
        }
        Ok(())
    }

    fn survey(&self, columns: &mut [Column]) -> Result<()> {
        self.for_each_row(|index, row| {
            for (column, cell) in columns.iter_mut().zip(&row.cells) {
                if let Column::Undecided(survey) = column {
                    survey.add(index, cell, self.options);
                }
            }
        })
    }

    /// Makes each undecided column one of numbers or of text. Plain ones were read with `tried`.
    fn decide(&self, columns: &mut [Column], tried: Decimal) -> Result<()> {
        let proven = |column: &Column| match column {
            Column::Plain(plain) => (plain.evidence == Evidence::Proof).then_some(tried),
            Column::Undecided(survey) => survey.favoured().filter(|_| survey.is_numeric()),
            Column::Numbers(..) | Column::Text(_) => None,
        };
        let marks: Vec<Decimal> = columns.iter().filter_map(proven).collect();
        let unanimous = marks.first().copied().filter(|&first| marks.iter().all(|&mark| mark == first));
        for (place, column) in columns.iter_mut().enumerate() {
            let Column::Undecided(survey) = column else { continue };
            *column = if survey.is_numeric() || self.options.numbers.contains(&self.layout.names[place]) {
                let decimal = self.options.decimal.or(survey.favoured()).or(unanimous);
                let decimal = decimal.map_or_else(|| self.default_decimal(place, survey), Ok)?;
                if let Some(stray) = survey.reading(decimal).first_stray {
                    return Err(self.stray_cell(stray, place)?);
                }
                Column::Numbers(Array::new(), decimal)
            } else {
                Column::Text(Array::new())
            };
        }
        Ok(())
    }

    /// The mark of a column when nothing in the file shows it.
    fn default_decimal(&self, place: usize, survey: &Survey) -> Result<Decimal> {
        let Some(index) = survey.first_ambiguous else { return Ok(Decimal::Point) };
        let (line, cell) = self.find_cell(index, place)?;
        // Where commas are decimal marks, spreadsheets do not separate cells with them.
        if self.layout.body.delimiter == b',' && !cell.contains(',') {
            return Ok(Decimal::Point);
        }
        let column = quoted(&self.layout.names[place]);
        Err(problem(
            format!("{cell} in column {column} on line {line} could have a fraction or separated thousands"),
            r#"name the decimal mark: {"decimal": "."} or {"decimal": ","}"#,
        ))
    }

    fn build(&self, columns: &mut [Column]) -> Result<()> {
        self.for_each_row(|_, row| {
            for (column, cell) in columns.iter().zip(&row.cells) {
                match column {
                    Column::Numbers(values, decimal) => {
                        values.append(columns::number(cell, *decimal, self.options), RULES.numbers);
                    }
                    Column::Text(values) => values.push(columns::text(cell, self.options)),
                    Column::Plain(_) | Column::Undecided(_) => {}
                }
            }
        })
    }

    /// Drops the columns that have neither a name nor a cell. The first may lack a name, as an index does.
    fn name(&self, columns: Vec<Column>) -> Result<Record> {
        let mut fields = Vec::new();
        for (place, (name, column)) in self.layout.names.iter().zip(columns).enumerate() {
            let (Column::Plain(Plain { values, .. }) | Column::Numbers(values, _) | Column::Text(values)) =
                column
            else {
                continue;
            };
            if name.is_empty() && values.iter().all(|value| value.is_null()) {
                continue;
            }
            if name.is_empty() && place > 0 {
                let line = self.layout.body.line_of(&self.layout.first);
                return Err(problem(
                    format!("line {line} gives column {} no name", place + 1),
                    format!(
                        r#"pass {{"skip": {line}}} if that line is a title; add "header": [...] to name the columns"#
                    ),
                ));
            }
            fields.push((name.as_str(), Value::from(values)));
        }
        Ok(Record::from_data(fields))
    }

    /// The line and the text of a cell, for a message.
    fn find_cell(&self, wanted: usize, place: usize) -> Result<(usize, String)> {
        let mut found = (0, String::new());
        self.for_each_row(|index, row| {
            if index == wanted {
                found = (self.layout.body.line_of(row), row.cells[place].to_string());
            }
        })?;
        Ok(found)
    }

    #[cold]
    fn stray_cell(&self, index: usize, place: usize) -> Result<Error> {
        let (line, cell) = self.find_cell(index, place)?;
        let (column, cell) = (quoted(&self.layout.names[place]), quoted(&cell));
        let mut remedy = format!(
            r#"pass {{"missing": [{cell}]}} to read that as null, or {{"text": [{column}]}} to keep the column as text"#
        );
        if index == 0 {
            remedy += &format!(r#"; if that line is the header, pass {{"skip": {}}}"#, line - 1);
        }
        Ok(problem(format!("column {column} holds numbers, but line {line} has {cell}"), remedy))
    }

    #[cold]
    fn wrong_width(&self, index: usize, row: &Row<'_>) -> Error {
        let (line, width) = (self.layout.body.line_of(row), self.layout.names.len());
        let counted =
            |count: usize, noun: &str| format!("{count} {noun}{}", if count == 1 { "" } else { "s" });
        let remedy = if row.cells.len() < width {
            format!(
                r#"pass {{"ragged": true}} to fill short rows with null, or {{"rows": {index}}} to stop before it"#
            )
        } else {
            let above = self.layout.body.line_of(&self.layout.first);
            format!(
                r#"quote any cell that holds the delimiter; if line {above} is a title, pass {{"skip": {above}}}"#
            )
        };
        let (cells, columns) = (counted(row.cells.len(), "cell"), counted(width, "column"));
        problem(format!("line {line} has {cells}, but the table has {columns}"), remedy)
    }
}
