//! Builtins on arrays, other than those that compare their items.

use tercel_ir::Op;
use tercel_ir::passes::{Found, Stage};

use super::compare::equal;
use super::faults::expected;
use super::params::{Function, Indexed, Omissible, or_default, positive, truth};
use super::{RULES, operators};
use crate::builtin::{Effect, FastPath, Gives, Named, Rest, builtins};
use crate::error::{Error, Result, bail, ensure};
use crate::value::{Array, Items, Record, Value};
use crate::vm::Vm;
use crate::{arrays, kernels};

pub fn indexed(array: &Array) -> Indexed {
    Indexed { noun: "array", len: array.len() }
}

fn empty() -> Error {
    Error::new("array is empty")
}

/// The first index from `start` on whose item equals a value.
pub fn index_of(array: &Array, start: usize, wanted: &Value) -> Result<Option<usize>> {
    arrays::position(array, start, wanted, |item| equal(item, wanted))
}

/// Combines from the left, starting with the first item.
fn combine(vm: &Vm, array: &Array, step: impl Fn(Value, &Value) -> Result<Value>) -> Result<Option<Value>> {
    let mut items = array.iter();
    let first = items.next();
    first.map(|first| items.try_fold(first, |so_far, item| vm.poll().and(step(so_far, &item)))).transpose()
}

fn nothing_to_combine(result: &str) -> Error {
    Error::new(format!("cannot calculate {result} of empty array with no default"))
}

const fn search(wanted: bool, gives: Found) -> Stage {
    Stage::Search { test: Op::ExpectBool, wanted, gives, visits_all: false }
}

builtins! {
    pub static RANGES = ("Ranges", "", Effect::Pure);

    /// The integers from `start`, or else from 0, up to `end`; also called `array.range`.
    /// `range(1, 7, step: 3, inclusive: true)` gives `(1, 4, 7)`.
    #[with(stage(Stage::Range))]
    fn range(
        _,
        start: Option<i64>,
        end: Option<i64>,
        step: Named<i64>,
        inclusive: Named<bool>,
    ) -> Result<Array> {
        let (start, end, step) = match (start, end) {
            (Some(start), Some(end)) => (start, end, step.or(1)),
            (Some(end), None) => (0, end, step.or(1)),
            _ => bail!("missing argument: end"),
        };
        ensure!(step != 0, "number must not be zero");
        let distance = (i128::from(end) - i128::from(start)) * i128::from(step.signum());
        let covered = (distance + i128::from(inclusive.or(false))).max(0).unsigned_abs();
        let count = covered.div_ceil(step.unsigned_abs().into());
        arrays::steps(start, step, usize::try_from(count).unwrap_or(usize::MAX))
    }
}

builtins! {
    pub static ARRAYS = ("Arrays", "array.", Effect::Pure);

    /// The number of items. `(4, 5).len()` gives `2`.
    #[with(fast(FastPath::Length), stage(Stage::Length))]
    fn len(_, array: Array) -> usize {
        array.len()
    }

    /// The first item, which can be assigned to. `().first(default: 0)` gives `0`.
    #[with(fast(FastPath::First))]
    fn first(_, array: Array, default: Named<Value>) -> Result<Value> {
        array.get(0).or(default.0).ok_or_else(empty)
    }

    /// The last item, which can be assigned to. `(4, 5).last()` gives `5`.
    #[with(fast(FastPath::Last))]
    fn last(_, array: Array, default: Named<Value>) -> Result<Value> {
        array.get(array.len().wrapping_sub(1)).or(default.0).ok_or_else(empty)
    }

    /// The item at an index, which can be assigned to; a negative index counts from the end.
    /// `(4, 5, 6).at(-2)` gives `5`.
    #[with(fast(FastPath::At { from_end: true, is_lenient: false }))]
    fn at(_, array: Array, index: i64, default: Named<Value>) -> Result<Value> {
        let found = indexed(&array).item(index).and_then(|position| array.get(position));
        or_default(found, default, || indexed(&array).out_of_bounds(index))
    }

    /// The items from `start` up to `end`, or `count` of them. `(4, 5, 6).slice(-2, count: 1)` gives `(5,)`.
    #[with(stage(Stage::Slice { wraps: true }))]
    fn slice(_, array: Array, start: i64, end: Omissible<i64>, count: Named<i64>) -> Result<Array> {
        Ok(array.slice(indexed(&array).span(start, end, count)?))
    }

    /// Whether an item equals the value, as `in` asks. `(1, 2).contains(2.0)` gives `true`.
    fn contains(_, array: Array, value: Value) -> Result<bool> {
        Ok(index_of(&array, 0, &value)?.is_some())
    }

    /// Pairs of a number and an item. `("a",).enumerate(start: 1)` gives `((1, "a"),)`.
    #[with(stage(Stage::Enumerate))]
    fn enumerate(_, array: Array, start: Named<i64>) -> Result<Array> {
        let start = start.or(0);
        ensure!(
            start.checked_add(array.len().saturating_sub(1) as i64).is_some(),
            "array index is too large"
        );
        arrays::enumerate(&array, start, RULES.numbers)
    }

    /// Arrays of the items at each index, up to the shortest length, or with `exact` of equal lengths only.
    /// `(1, 2).zip((3, 4, 5))` gives `((1, 3), (2, 4))`.
    #[with(stage(Stage::Zip))]
    fn zip(_, array: Array, others: Rest, exact: Named<bool>) -> Result<Array> {
        let (len, exact, mut all) = (array.len(), exact.or(false), vec![array]);
        for other in others.0.iter() {
            let other = other.as_array().ok_or_else(|| expected("array", &other))?;
            let which = if others.0.len() == 1 { "second array" } else { "array" };
            ensure!(
                !exact || other.len() == len,
                "{which} has different length ({}) from first array ({len})",
                other.len()
            );
            all.push(other.clone());
        }
        arrays::zip(&all, RULES.numbers)
    }

    /// Adds the items from left to right; `default` is for an empty array. `(1, 2.5).sum()` gives `3.5`.
    #[with(stage(Stage::Combine { op: Op::AddExact, seed: None }))]
    fn sum(vm, array: Array, default: Named<Value>) -> Result<Value> {
        let unboxed = array.read(|items| match items {
            Items::Ints(ints @ [_, ..]) => kernels::exact_sum(ints, i64::MAX).map(Value::from),
            Items::Floats([first, others @ ..]) => Some(kernels::ordered_sum(*first, others).into()),
            _ => None,
        });
        let total = if unboxed.is_some() { unboxed } else { combine(vm, &array, operators::add)? };
        total.or(default.0).ok_or_else(|| nothing_to_combine("sum"))
    }

    /// Multiplies the items from left to right; `default` is for an empty array.
    /// `(2, 3, 7).product()` gives `42`.
    #[with(stage(Stage::Combine { op: Op::MulExact, seed: None }))]
    fn product(vm, array: Array, default: Named<Value>) -> Result<Value> {
        let total = combine(vm, &array, |so_far, item| operators::multiply(&so_far, item))?;
        total.or(default.0).ok_or_else(|| nothing_to_combine("product"))
    }

    /// The items of nested arrays, to any depth. `(1, (2, (3,))).flatten()` gives `(1, 2, 3)`.
    fn flatten(_, array: Array) -> Result<Array> {
        arrays::flatten(&array, usize::MAX, RULES.numbers)
    }

    /// The items in reverse order. `(1, 2).rev()` gives `(2, 1)`.
    #[with(stage(Stage::Reverse))]
    fn rev(_, array: Array) -> Result<Array> {
        arrays::reversed(&array)
    }

    /// The runs between the items that equal a value. `(1, 0, 2, 3).split(0)` gives `((1,), (2, 3))`.
    fn split(vm, array: Array, at: Value) -> Result<Array> {
        let (runs, mut start) = (Array::new(), 0);
        while let Some(end) = index_of(&array, start, &at)? {
            runs.push(array.slice(start..end));
            start = end + 1;
            vm.poll()?;
        }
        runs.push(array.slice(start..array.len()));
        Ok(runs)
    }

    /// Joins the items, with `last` instead of the separator before the last one; `default` is for an empty
    /// array. `("a", "b", "c").join(", ", last: " or ")` gives `a, b or c`.
    fn join(
        vm,
        array: Array,
        separator: Option<Value>,
        last: Named<Value>,
        default: Named<Value>,
    ) -> Result<Value> {
        let Some(mut joined) = array.get(0) else { return Ok(default.or(Value::NULL)) };
        let separator = separator.unwrap_or_default();
        for (index, item) in array.iter().enumerate().skip(1) {
            let between = last.0.as_ref().filter(|_| index + 1 == array.len()).unwrap_or(&separator);
            joined = operators::join(operators::join(joined, between)?, &item)?;
            vm.poll()?;
        }
        Ok(joined)
    }

    /// The items with a separator between each two. `(1, 2).intersperse(0)` gives `(1, 0, 2)`.
    fn intersperse(_, array: Array, separator: Value) -> Result<Array> {
        arrays::intersperse(&array, &separator, RULES.numbers)
    }

    /// Pieces of a size; `exact` drops a short last one. `(1, 2, 3).chunks(2)` gives `((1, 2), (3,))`.
    #[with(stage(Stage::Chunks))]
    fn chunks(_, array: Array, chunk_size: i64, exact: Named<bool>) -> Result<Array> {
        arrays::chunks(&array, positive(chunk_size)?, exact.or(false))
    }

    /// Every run of a size. `(1, 2, 3).windows(2)` gives `((1, 2), (2, 3))`.
    #[with(stage(Stage::Windows))]
    fn windows(_, array: Array, window_size: i64) -> Result<Array> {
        arrays::windows(&array, positive(window_size)?)
    }

    /// A dictionary of `(key, value)` pairs, in which the last value of a key counts.
    /// `(("a", 1), ("a", 2)).to-dict()` gives `(a: 2)`.
    #[with(name("to-dict"))]
    fn to_dict(vm, array: Array) -> Result<Record> {
        let entry = |item: Value| {
            let pair = item.as_array().ok_or_else(|| expected("(str, any) pairs", &item))?;
            ensure!(pair.len() == 2, "expected pairs of length 2, found length {}", pair.len());
            let [key, value] = [0, 1].map(|index| pair.get(index).unwrap_or_default());
            vm.poll()?;
            Ok((key.as_str().ok_or_else(|| expected("key of type str", &key))?.clone(), value))
        };
        array.iter().map(entry).collect()
    }
}

builtins! {
    pub static CALLBACKS = ("Arrays: calling a function for each item", "array.", Effect::CallsBack);

    /// The function's result for each item. `(1, 2).map(n => n * 2)` gives `(2, 4)`.
    #[with(stage(Stage::Map))]
    fn map(vm, array: Array, mapper: Function) -> Result<Array> {
        arrays::map(vm, &array, &mapper.0)
    }

    /// The items that pass a test. `(1, 2, 3).filter(calc.odd)` gives `(1, 3)`.
    #[with(stage(Stage::Filter(Op::ExpectBool)))]
    fn filter(vm, array: Array, test: Function) -> Result<Array> {
        arrays::filter(vm, &array, &test.0, truth)
    }

    /// Folds from the left. `(1, 2).fold(10, (total, n) => total + n)` gives `13`.
    #[with(stage(Stage::Fold { initial: Some(0) }))]
    fn fold(vm, array: Array, init: Value, folder: Function) -> Result<Value> {
        arrays::fold(vm, &array, 0, init, &folder.0)
    }

    /// Folds from the first item, and has `none` for an empty array. `(3, 9, 4).reduce(calc.max)` gives `9`.
    #[with(stage(Stage::Fold { initial: None }))]
    fn reduce(vm, array: Array, reducer: Function) -> Result<Value> {
        arrays::fold(vm, &array, 1, array.get(0).unwrap_or_default(), &reducer.0)
    }

    /// The first item that passes a test, or `none`. `(5, 8).find(calc.even)` gives `8`.
    #[with(stage(search(true, Found::Element)))]
    fn find(vm, array: Array, searcher: Function) -> Result<Option<Value>> {
        Ok(arrays::position_where(vm, &array, &searcher.0, truth)?.map(|(_, item)| item))
    }

    /// The index of the first item that passes a test, or `none`. `(5, 8).position(calc.even)` gives `1`.
    #[with(stage(search(true, Found::Index)))]
    fn position(vm, array: Array, searcher: Function) -> Result<Option<usize>> {
        Ok(arrays::position_where(vm, &array, &searcher.0, truth)?.map(|(index, _)| index))
    }

    /// Whether any item passes a test; it stops at the first that does. `(5, 8).any(calc.even)` gives `true`.
    #[with(stage(search(true, Found::Truth)))]
    fn any(vm, array: Array, test: Function) -> Result<bool> {
        Ok(arrays::position_where(vm, &array, &test.0, truth)?.is_some())
    }

    /// Whether all items pass a test; it stops at the first that does not.
    /// `(5, 8).all(calc.even)` gives `false`.
    #[with(stage(search(false, Found::Truth)))]
    fn all(vm, array: Array, test: Function) -> Result<bool> {
        Ok(arrays::position_where(vm, &array, &test.0, |verdict| Ok(!truth(verdict)?))?.is_none())
    }
}

builtins! {
    pub static MUTATORS = ("Arrays: changing a variable", "array.", Effect::Changes);

    /// Adds an item at the end. `let a = (1,); a.push(2); a` gives `(1, 2)`.
    #[with(fast(FastPath::Push(Gives::Null)))]
    fn push(_, array: Array, value: Value) {
        array.push_under(value, RULES);
    }

    /// Removes the last item, and has it as its result. `let a = (1, 2); a.pop()` gives `2`.
    #[with(fast(FastPath::Pop))]
    fn pop(_, array: Array) -> Result<Value> {
        array.pop().ok_or_else(empty)
    }

    /// Adds an item before an index, which may be the length.
    /// `let a = (1, 3); a.insert(-1, 2); a` gives `(1, 2, 3)`.
    fn insert(_, array: Array, index: i64, value: Value) -> Result<()> {
        indexed(&array).gap(index).map(|position| array.insert(position, value, RULES))
    }

    /// Removes the item at an index, in constant time at either end. `let a = (4, 5); a.remove(0)` gives `4`.
    #[with(fast(FastPath::RemoveEnd))]
    fn remove(_, array: Array, index: i64, default: Named<Value>) -> Result<Value> {
        let removed = indexed(&array).item(index).and_then(|position| array.remove(position));
        or_default(removed, default, || indexed(&array).out_of_bounds(index))
    }
}
