//! Builtins on arrays.

use tercel_ir::passes::{Found, Stage};
use tercel_ir::{Cond, Kind, Op, SAFE_INTEGERS};

use super::print::{self, brief};
use super::{Function, RULES, is_true, operators, ordering, sets, syntax, tsv, type_of};
use crate::builtin::{Effect, Either, FastPath, Gives, Rest, builtins};
use crate::error::{Result, bail, ensure};
use crate::kernels::{self, Extreme};
use crate::value::{Array, Closure, Items, Record, Str, Value};
use crate::vm::Vm;
use crate::{arrays, limits};

const fn search(wanted: bool, gives: Found) -> Stage {
    Stage::Search { test: Op::Truthy, wanted, gives, visits_all: !wanted }
}

const fn extreme_stage(beats: Cond) -> Stage {
    Stage::Extreme { compare: Op::Compare, beats, empty_is_null: true }
}

fn truth(verdict: Value) -> Result<bool> {
    Ok(is_true(&verdict))
}

/// The array with its numbers unboxed, or the error of a builtin that takes only numbers.
fn only_numbers(array: &Array, builtin: &str) -> Result<Array> {
    if array.is_empty() || array.layout().element().is(tercel_ir::Type::NUMBER) {
        return Ok(array.clone());
    }
    ensure!(
        is_homogeneous(array),
        "{builtin}(...) can only be called on an homogeneous array, got {}",
        brief(&array.into())
    );
    let are_numbers = array.iter().all(|element| element.as_number().is_some());
    ensure!(
        are_numbers,
        "{builtin}(...) can only be called on arrays of numbers, got {}",
        brief(&array.into())
    );
    Ok(Array::collect(array.iter(), RULES.numbers))
}

pub fn is_homogeneous(array: &Array) -> bool {
    array.layout() != tercel_ir::Layout::Mixed
        || array.get(0).is_none_or(|first| array.iter().all(|element| type_of(&element) == type_of(&first)))
}

fn extreme(array: &Array, which: Extreme, builtin: &str) -> Result<Option<Value>> {
    Ok(arrays::extreme(&only_numbers(array, builtin)?, which).map(|(found, _)| found))
}

fn positive_size(size: f64, builtin: &str) -> Result<usize> {
    ensure!(
        size >= 1.0 && size.fract() == 0.0,
        "argument to {builtin} must be a positive integer, got '{}'",
        brief(&size.into())
    );
    Ok(size as usize)
}

fn first_match(vm: &Vm, array: &Array, test: &Function) -> Result<Option<(usize, Value)>> {
    arrays::position_where(vm, array, &test.0, truth)
}

fn has_pairs_of(value: &Value, model: &Record) -> Result<bool> {
    let Some(hash) = value.as_record() else { return Ok(false) };
    for (key, wanted) in model.iter() {
        if !hash.get(&key).map_or(Ok(false), |found| sets::same_as(&wanted)(&found))? {
            return Ok(false);
        }
    }
    Ok(true)
}

builtins! {
    pub static ARRAYS = ("Arrays", "", Effect::Pure);

    /// The number of elements of an array, or of bytes of a string. `[4, 5].len()` gives `2`.
    #[with(fast(FastPath::Length), stage(Stage::Length))]
    fn len(_, sequence: Either<Str, Array>) -> usize {
        match sequence {
            Either::Left(text) => text.len(),
            Either::Right(array) => array.len(),
        }
    }

    /// Appends in place, and gives the array. `[1].push(2)` gives `[1, 2]`.
    #[with(effect(Effect::Changes), fast(FastPath::Push(Gives::Receiver)))]
    fn push(_, array: Array, value: Value) -> Array {
        array.push_under(value, RULES);
        array
    }

    /// Removes the last element of an array, or a key of a hash, in place. Gives the element, or a
    /// hash of the pair, or null. `[1, 2].pop()` gives `2`.
    #[with(effect(Effect::Changes), fast(FastPath::Pop))]
    fn pop(_, container: Either<Array, Record>, key: Option<Str>) -> Result<Value> {
        match (container, key) {
            (Either::Left(array), None) => Ok(array.pop().into()),
            (Either::Right(hash), Some(key)) => Ok(hash.remove(&key).map(|value| Record::from_iter([(key, value)])).into()),
            (Either::Left(_), Some(_)) => bail!("wrong number of arguments to pop(...): got=2, want=1"),
            (Either::Right(_), None) => bail!("wrong number of arguments to pop(...): got=1, want=2"),
        }
    }

    /// Removes the first element in place, in constant time, and gives it or null. `[1, 2].shift()` gives `1`.
    #[with(effect(Effect::Changes), fast(FastPath::Shift))]
    fn shift(_, array: Array) -> Option<Value> {
        array.remove(0)
    }

    /// The function's result for each element. `[1, 2].map(f(x) { x * 2 })` gives `[2, 4]`.
    #[with(effect(Effect::CallsBack), stage(Stage::Map))]
    fn map(vm, array: Array, function: Function) -> Result<Array> {
        arrays::map(vm, &array, &function.0)
    }

    /// The elements that pass a test. `[1, 2, 3].filter(f(x) { x % 2 })` gives `[1, 3]`.
    #[with(effect(Effect::CallsBack), stage(Stage::Filter(Op::Truthy)))]
    fn filter(vm, array: Array, test: Function) -> Result<Array> {
        arrays::filter(vm, &array, &test.0, truth)
    }

    /// Folds from the left. `[1, 2].reduce(f(total, x) { total + x }, 10)` gives `13`.
    #[with(effect(Effect::CallsBack), stage(Stage::Fold { initial: Some(1) }))]
    fn reduce(vm, array: Array, step: Closure, initial: Value) -> Result<Value> {
        arrays::fold(vm, &array, 0, initial, &step.into())
    }

    /// Whether any element passes a test. It stops at the first that does.
    #[with(effect(Effect::CallsBack), stage(search(true, Found::Truth)))]
    fn some(vm, array: Array, test: Function) -> Result<bool> {
        Ok(first_match(vm, &array, &test)?.is_some())
    }

    /// Whether all elements pass a test. It always tests all of them.
    #[with(effect(Effect::CallsBack), stage(search(false, Found::Truth)))]
    fn every(vm, array: Array, test: Function) -> Result<bool> {
        Ok(arrays::filter(vm, &array, &test.0, |verdict| Ok(!is_true(&verdict)))?.is_empty())
    }

    /// The first element that passes a test, or the first hash that has all pairs of a given one; else null.
    #[with(effect(Effect::CallsBack), stage(search(true, Found::Element)))]
    fn find(vm, array: Array, test: Either<Function, Record>) -> Result<Option<Value>> {
        match test {
            Either::Left(test) => Ok(first_match(vm, &array, &test)?.map(|(_, element)| element)),
            Either::Right(model) => {
                let found = arrays::position(&array, 0, &Value::NULL, |element| has_pairs_of(element, &model))?;
                Ok(found.and_then(|index| array.get(index)))
            }
        }
    }

    /// Adds numbers from left to right. `[1, 2.5].sum()` gives `3.5`.
    #[with(stage(Stage::Combine { op: Op::Add, seed: Some(0) }))]
    fn sum(_, numbers: Array) -> Result<Value> {
        Ok(only_numbers(&numbers, "sum")?.read(|items| match items {
            Items::Ints(ints) => kernels::exact_sum(ints, *SAFE_INTEGERS.end())
                .map_or_else(|| ints.iter().fold(0.0, |sum, &int| sum + int as f64).into(), Value::from),
            Items::Floats(floats) => kernels::ordered_sum(0.0, floats).into(),
            _ => 0i64.into(),
        }))
    }

    /// The largest number, or null. `[1, 3, 2].max()` gives `3`.
    #[with(fast(FastPath::ExtremeElement(Cond::Gt)), stage(extreme_stage(Cond::Gt)))]
    fn max(_, numbers: Array) -> Result<Option<Value>> {
        extreme(&numbers, Extreme::Max, "max")
    }

    /// The smallest number, or null. `[2, 1, 3].min()` gives `1`.
    #[with(fast(FastPath::ExtremeElement(Cond::Lt)), stage(extreme_stage(Cond::Lt)))]
    fn min(_, numbers: Array) -> Result<Option<Value>> {
        extreme(&numbers, Extreme::Min, "min")
    }

    /// A sorted copy of numbers, NaN first, or of strings by their bytes. `[3, 1, 2].sort()` gives `[1, 2, 3]`.
    #[with(stage(Stage::Sort { key: None, by: None }))]
    fn sort(vm, array: Array) -> Result<Array> {
        arrays::sorted_numbers(vm, &array)?.map_or_else(|| ordering::sort_by_keys(vm, &array, &array, "sort"), Ok)
    }

    /// A reversed copy of an array, or of a string by characters. `[1, 2].reverse()` gives `[2, 1]`.
    #[with(stage(Stage::Reverse))]
    fn reverse(_, sequence: Either<Array, Str>) -> Result<Value> {
        Ok(match sequence {
            Either::Left(array) => arrays::reversed(&array)?.into(),
            Either::Right(text) => limits::polled(text.text().chars().rev()).collect::<Result<String>>()?.into(),
        })
    }

    /// A copy in random order.
    #[with(effect(Effect::Changes))]
    fn shuffle(_, array: Array) -> Result<Array> {
        limits::admit_bytes(array.len() * size_of::<u32>())?;
        let (mut order, mut random) = (Vec::with_capacity(array.len()), fastrand::Rng::new());
        limits::in_strides(array.len(), |span| {
            for index in span {
                order.push(index as u32);
                order.swap(index, random.usize(..=index));
            }
        })?;
        arrays::gather(&array, &order)
    }

    /// Splices one level of nested arrays. `[[1, [2]], 3].flatten()` gives `[1, [2], 3]`.
    fn flatten(_, array: Array) -> Result<Array> {
        arrays::flatten(&array, 1, RULES.numbers)
    }

    /// Splices all levels of nested arrays. `[[1, [2]], 3].flatten_deep()` gives `[1, 2, 3]`.
    fn flatten_deep(_, array: Array) -> Result<Array> {
        arrays::flatten(&array, usize::MAX, RULES.numbers)
    }

    /// Pieces of a size; the last may be short. `[1, 2, 3].chunk(2)` gives `[[1, 2], [3]]`.
    #[with(stage(Stage::Chunks))]
    fn chunk(_, array: Array, size: f64) -> Result<Array> {
        arrays::chunks(&array, positive_size(size, "chunk")?, false)
    }

    /// The printed forms, with a separator between them. `[1, "a"].join("-")` gives `1-a`.
    fn join(_, array: Array, separator: Option<Str>) -> Result<Str> {
        let mut text = Vec::new();
        for (index, element) in array.iter().enumerate() {
            text.extend(separator.as_ref().filter(|_| index > 0).map_or(&[][..], Str::bytes));
            print::write(&mut text, &element)?;
            limits::admit_string(text.len())?;
        }
        Ok(Str::new(&text))
    }

    /// Rows that are all arrays or all hashes, as a table with tabs or another separator.
    /// `[[1, "a,b"]].tsv(",")` gives `1,"a,b"`.
    fn tsv(_, rows: Array, separator: Option<Str>, header: Option<Array>) -> Result<Str> {
        tsv::table(&rows, separator, header.unwrap_or_default())
    }

    /// Whether an array has an element, or a string a part. `[1, 2].contains(2)` gives `true`.
    fn contains(_, haystack: Either<Str, Array>, needle: Either<Str, f64>) -> Result<bool> {
        match (haystack, needle) {
            (Either::Left(text), Either::Left(part)) => Ok(bstr::ByteSlice::contains_str(text.bytes(), part.bytes())),
            (Either::Left(_), Either::Right(_)) => Ok(false),
            (Either::Right(array), Either::Left(text)) => syntax::array_contains(&array, &text.into()),
            (Either::Right(array), Either::Right(number)) => syntax::array_contains(&array, &Value::double(number)),
        }
    }

    /// A part of an array or a string. A negative start counts from the end, and an end of 0 is the
    /// length. `[1, 2, 3].slice(-2, 0)` gives `[2, 3]`.
    #[with(stage(Stage::Slice { wraps: false }))]
    fn slice(_, sequence: Either<Str, Array>, start: f64, end: f64) -> Value {
        let (len, sequence) = match sequence {
            Either::Left(text) => (text.len(), text.into()),
            Either::Right(array) => (array.len(), Value::from(array)),
        };
        let start = if start <= -1.0 { len.saturating_sub(-start as usize) } else { len.min(start as usize) };
        let end = Some(end as usize).filter(|&end| end > 0 && end >= start).map_or(len, |end| end.min(len));
        syntax::cut(&sequence, start, end)
    }
}

builtins! {
    pub static MORE_ARRAYS = ("Arrays: Tercel's additions", "", Effect::Pure);

    /// The first element, or null. `[4, 5].first()` gives `4`.
    #[with(fast(FastPath::First))]
    fn first(_, array: Array) -> Option<Value> {
        array.get(0)
    }

    /// The last element, or null. `[4, 5].last()` gives `5`.
    #[with(fast(FastPath::Last))]
    fn last(_, array: Array) -> Option<Value> {
        array.get(array.len().checked_sub(1)?)
    }

    /// Inserts before an index in place, and gives the array. A negative index counts from the end.
    /// `[1, 3].insert(1, 2)` gives `[1, 2, 3]`.
    #[with(effect(Effect::Changes))]
    fn insert(_, array: Array, index: f64, value: Value) -> Result<Array> {
        let place = operators::position_of(index, array.len()).or((index.trunc() == array.len() as f64).then_some(array.len()));
        let Some(place) = place else { bail!("index out of range: {}", brief(&index.into())) };
        array.insert(place, value, RULES);
        Ok(array)
    }

    /// Removes the element at an index in place, and gives it or null. `[4, 5, 6].remove(-2)` gives `5`.
    #[with(effect(Effect::Changes))]
    fn remove(_, array: Array, index: f64) -> Option<Value> {
        array.remove(operators::position_of(index, array.len())?)
    }

    /// Removes all elements in place, and gives the array. `[4, 5].clear()` gives `[]`.
    #[with(effect(Effect::Changes))]
    fn clear(_, array: Array) -> Array {
        array.clear();
        array
    }

    /// The index of the first element that passes a test, or null. `[4, 5].position(f(x) { x > 4 })` gives `1`.
    #[with(effect(Effect::CallsBack), stage(search(true, Found::Index)))]
    fn position(vm, array: Array, test: Function) -> Result<Option<usize>> {
        Ok(first_match(vm, &array, &test)?.map(|(index, _)| index))
    }

    /// Pairs of index and element. `["a"].enumerate()` gives `[[0, "a"]]`.
    #[with(stage(Stage::Enumerate))]
    fn enumerate(_, array: Array) -> Result<Array> {
        arrays::enumerate(&array, 0, RULES.numbers)
    }

    /// Tuples of the elements at each index, up to the shortest length. `[1, 2].zip(["a"])` gives `[[1, "a"]]`.
    #[with(stage(Stage::Zip))]
    fn zip(_, array: Array, others: Rest) -> Result<Array> {
        let mut parts = vec![array];
        for (index, mut other) in others.0.iter().enumerate() {
            ensure!(other.kind() == Kind::Array, "argument {} to zip(...) is not supported (got: {}, allowed: ARRAY)", index + 1, brief(&other));
            parts.extend(other.take_array());
        }
        arrays::zip(&parts, RULES.numbers)
    }

    /// Every run of a size. `[1, 2, 3].windows(2)` gives `[[1, 2], [2, 3]]`.
    #[with(stage(Stage::Windows))]
    fn windows(_, array: Array, size: f64) -> Result<Array> {
        arrays::windows(&array, positive_size(size, "windows")?)
    }

    /// A copy with a value between the elements. `[1, 2].intersperse(0)` gives `[1, 0, 2]`.
    fn intersperse(_, array: Array, separator: Value) -> Result<Array> {
        arrays::intersperse(&array, &separator, RULES.numbers)
    }

    /// Multiplies numbers from left to right. `[2, 3.5].product()` gives `7`.
    #[with(stage(Stage::Combine { op: Op::Mul, seed: Some(1) }))]
    fn product(_, numbers: Array) -> Result<Value> {
        Ok(Value::double(only_numbers(&numbers, "product")?.iter().filter_map(|number| number.as_number()).product()))
    }

    /// A hash from `[key, value]` pairs; the last of a key wins. `[["a", 1]].to_hash()` gives `{"a": 1}`.
    fn to_hash(_, pairs: Array) -> Result<Record> {
        let entry = |pair: Value| {
            let parts = pair.as_array().filter(|parts| parts.len() == 2);
            match parts.and_then(|parts| parts.get(0)?.take_str().zip(parts.get(1))) {
                Some(entry) => Ok(entry),
                None => bail!("to_hash(...) can only be called on [string, value] pairs, got {}", brief(&pair)),
            }
        };
        limits::polled(pairs.iter()).map(|pair| entry(pair?)).collect()
    }
}
