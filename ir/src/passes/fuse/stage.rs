//! The parts that builtins can play in a chain. Each library says which of its builtins plays which.

use crate::{Cond, Op};

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Stage {
    /// The integers of `(start?, end, step:)`, without the end.
    Range,
    /// The integers from the first to the second, both included, upwards or downwards.
    Span,
    Map,
    /// Keeps the elements for whose verdict this op gives true.
    Filter(Op),
    Enumerate,
    Zip,
    Reverse,
    /// From a start to an end that may be null for the length, or negative if it `wraps`.
    Slice {
        wraps: bool,
    },
    Windows,
    Chunks,
    Length,
    /// Combines with an op, from a seed or else from the first element.
    Combine {
        op: Op,
        seed: Option<i64>,
    },
    /// The first number that no later one beats under this comparison.
    Extreme {
        compare: Op,
        beats: Cond,
        empty_is_null: bool,
    },
    /// Folds with a callback. Which argument is the initial value, if any is.
    Fold {
        initial: Option<usize>,
    },
    /// Looks for the first element whose verdict under `test` is `wanted`.
    Search {
        test: Op,
        wanted: bool,
        gives: Found,
        visits_all: bool,
    },
    /// A stable sort, with its key function and its comparator given by position or by these names.
    Sort {
        key: Option<&'static str>,
        by: Option<(&'static str, Order)>,
    },
}

/// The result of a search.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Found {
    /// The wanted verdict if there is a hit, and else its opposite.
    Truth,
    Element,
    Index,
}

/// What a comparator's verdict means.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Order {
    /// Given the earlier and the later item, a boolean that is true to keep them so.
    Keeps,
    /// A true value if its first argument belongs before its second.
    Less,
}

impl Stage {
    /// How many positional arguments it takes after its source, and which named ones.
    pub(super) fn arguments(self) -> (std::ops::RangeInclusive<usize>, &'static [&'static str]) {
        match self {
            Stage::Range => (1..=2, &["step"]),
            Stage::Span | Stage::Fold { initial: Some(_) } => (2..=2, &[]),
            Stage::Map | Stage::Filter(_) | Stage::Windows | Stage::Chunks => (1..=1, &[]),
            Stage::Fold { initial: None } | Stage::Search { .. } => (1..=1, &[]),
            Stage::Enumerate => (0..=0, &["start"]),
            Stage::Zip => (1..=4, &[]),
            Stage::Slice { wraps } => (if wraps { 1 } else { 2 }..=2, &[]),
            Stage::Reverse | Stage::Length | Stage::Extreme { .. } | Stage::Combine { seed: Some(_), .. } => {
                (0..=0, &[])
            }
            Stage::Combine { seed: None, .. } => (0..=0, &["default"]),
            Stage::Sort { key: Some(_), by: Some(_) } => (0..=0, &["key", "by"]),
            Stage::Sort { key: None, by: None } => (0..=0, &[]),
            Stage::Sort { .. } => (1..=1, &[]),
        }
    }

    pub(super) fn is_source(self) -> bool {
        matches!(self, Stage::Range | Stage::Span)
    }

    /// Whether nothing can follow it in one loop.
    pub(super) fn is_terminal(self) -> bool {
        use Stage::*;
        matches!(self, Length | Combine { .. } | Extreme { .. } | Fold { .. } | Search { .. } | Sort { .. })
    }

    pub(super) fn has_callback(self) -> bool {
        matches!(self, Stage::Map | Stage::Filter(_) | Stage::Fold { .. } | Stage::Search { .. })
    }
}
