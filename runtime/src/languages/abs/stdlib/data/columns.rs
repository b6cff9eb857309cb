//! Decides what a column holds, and builds its array.
//!
//! A column is all numbers or all strings, apart from nulls. Most numeric columns are [`Plain`], and
//! are built as their cells go by. Any other is judged as a whole, by a [`Survey`] of its cells.

use super::numbers::{self, Decimal};
use super::options::Options;
use crate::languages::abs::RULES;
use crate::value::{Array, Value};

/// A column whose cells so far are missing or plain numbers.
#[derive(Default)]
pub struct Plain {
    pub values: Array,
    pub evidence: Evidence,
}

/// What a plain column says about the decimal mark that it was read with.
#[derive(Default, Clone, Copy, PartialEq, Eq)]
pub enum Evidence {
    #[default]
    NoMark,
    /// Each mark could also separate thousands, as in `1.250`.
    Ambiguous,
    Proof,
}

impl Plain {
    /// Adds a cell, unless it shows that the column is not plain.
    #[inline]
    pub fn add(&mut self, cell: &str, decimal: Decimal, options: &Options) -> Option<()> {
        if options.is_missing(cell) {
            self.values.push(Value::NULL);
            return Some(());
        }
        let number = numbers::plain(cell, decimal).filter(|_| !numbers::is_identifier(cell))?;
        if self.evidence != Evidence::Proof && cell.bytes().any(|byte| byte == decimal.mark()) {
            let is_ambiguous =
                options.decimal.is_none() && numbers::formatted(cell, decimal.other()).is_some();
            self.evidence = if is_ambiguous { Evidence::Ambiguous } else { Evidence::Proof };
        }
        self.values.append(Value::double(number), RULES.numbers);
        Some(())
    }
}

/// How the cells of a column read under one decimal mark. Indices count rows.
#[derive(Default, Clone, Copy)]
pub struct Reading {
    pub numbers: usize,
    pub strays: usize,
    /// The first cell that is neither a number nor missing.
    pub first_stray: Option<usize>,
}

#[derive(Default)]
pub struct Survey {
    point: Reading,
    comma: Reading,
    has_identifier: bool,
    /// The first cell that is one number under a point and another under a comma.
    pub first_ambiguous: Option<usize>,
}

impl Survey {
    pub fn add(&mut self, row: usize, cell: &str, options: &Options) {
        if options.is_missing(cell) || numbers::is_placeholder(cell) || numbers::non_finite(cell).is_some() {
            return;
        }
        self.has_identifier |= numbers::is_identifier(cell);
        let [point, comma] = Decimal::BOTH.map(|decimal| numbers::formatted(cell, decimal));
        for (reading, number) in [(&mut self.point, point), (&mut self.comma, comma)] {
            if number.is_some() {
                reading.numbers += 1;
            } else {
                reading.strays += 1;
                reading.first_stray.get_or_insert(row);
            }
        }
        if point.zip(comma).is_some_and(|(point, comma)| point != comma) {
            self.first_ambiguous.get_or_insert(row);
        }
    }

    pub fn reading(&self, decimal: Decimal) -> Reading {
        if decimal == Decimal::Point { self.point } else { self.comma }
    }

    /// Whether most cells are numbers under some mark, and none is an identifier.
    pub fn is_numeric(&self) -> bool {
        !self.has_identifier
            && [self.point, self.comma].iter().any(|reading| reading.numbers > reading.strays)
    }

    /// The mark under which more cells are numbers.
    pub fn favoured(&self) -> Option<Decimal> {
        Decimal::BOTH
            .into_iter()
            .find(|&decimal| self.reading(decimal).numbers > self.reading(decimal.other()).numbers)
    }
}

/// A cell of a column that has no strays under this mark.
pub fn number(cell: &str, decimal: Decimal, options: &Options) -> Value {
    let number = || numbers::formatted(cell, decimal).or_else(|| numbers::non_finite(cell));
    (!options.is_missing(cell)).then(number).flatten().map(Value::double).into()
}

pub fn text(cell: &str, options: &Options) -> Value {
    // `="007"` is how an export keeps Excel from reading a number.
    let unwrapped =
        cell.strip_prefix("=\"").and_then(|rest| rest.strip_suffix('"')).filter(|inner| !inner.contains('"'));
    (!options.is_missing(cell)).then(|| unwrapped.unwrap_or(cell)).into()
}
