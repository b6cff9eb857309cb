//! The kernel of a sort: a loop that computes the keys, and a merge sort with the comparator in it.
//!
//! A comparator can observe which pairs it is given, so this makes exactly the comparisons of the
//! library's merge sort. Indices never depend on a verdict being consistent.

use super::Order;
use super::chain::Link;
use super::kernel::{Kernel, decline};
use crate::{Cond, Imm, Layout, Op, Type, Value, Variable};

/// Above this length the library's sorting networks and radix passes beat a merge sort of numbers.
/// `benches/sort_sizes.abs` measures both.
const LONGEST_PLAIN_SORT: i64 = 2;

/// An array that is being sorted, and the one that each round of merges writes.
#[derive(Clone, Copy)]
struct Column {
    from: Variable,
    to: Variable,
}

impl Kernel<'_> {
    pub fn sort(&mut self, link: &Link, key: Option<&str>, by: Option<(&str, Order)>) {
        let given = |name: &str| link.named(name).or(link.positional.first().copied());
        let key = key.and_then(given).map(|input| self.callback(input));
        let by = by.and_then(|(name, order)| Some((self.callback(given(name)?), order)));
        let source = self.input(0, Type::ARRAY);
        let (length, two) = (self.b.emit(Op::Length, &[source]), self.b.int(2));
        self.require(Cond::Ge, length, two);
        if key.is_none() && by.is_none() {
            self.require_few_numbers(source, length);
        }
        // A callback may change the array, so the sort works on a snapshot.
        let items = self.b.emit(Op::Unshare, &[source]);
        let keys = key.map(|key| self.keys(items, length, key));
        let sorted = match (keys, by) {
            (Some(keys), None) => self.b.call_library("%sort_by_keys", &[items, keys]),
            _ => self.merge_sort(&keys.into_iter().chain([items]).collect::<Vec<_>>(), length, by),
        };
        self.b.ret(sorted);
    }

    fn require_few_numbers(&mut self, array: Value, length: Value) {
        let longest = self.b.int(LONGEST_PLAIN_SORT);
        self.require(Cond::Le, length, longest);
        for layout in [Layout::Mixed, Layout::Bools] {
            let is_unsuitable = self.has_layout(array, layout);
            self.b.when(is_unsuitable, true, decline);
        }
    }

    fn keys(&mut self, items: Value, length: Value, key: Value) -> Value {
        let empty = self.b.emit(Op::Reserve, &[length]);
        let keys = self.b.variable_with(empty);
        self.for_each_index(length, |kernel, index, _| {
            let item = kernel.b.emit(Op::Index, &[items, index]);
            let (key, so_far) = (kernel.b.call(key, &[item]), kernel.b.read(keys));
            let longer = kernel.b.emit(Op::Append, &[so_far, key]);
            kernel.b.write(keys, longer);
        });
        self.b.read(keys)
    }

    /// Sorts private arrays by the first, and gives the last.
    fn merge_sort(&mut self, arrays: &[Value], length: Value, by: Option<(Value, Order)>) -> Value {
        let (zero, one) = (self.b.int(0), self.b.int(1));
        let column = |&array: &Value| {
            let scratch = self.b.emit(Op::NewWindow, &[array, zero, length]);
            Column { from: self.b.variable_with(array), to: self.b.variable_with(scratch) }
        };
        let columns: Vec<Column> = arrays.iter().map(column).collect();
        let width = self.b.variable_with(one);
        self.while_below(width, length, |kernel, run| {
            let out = kernel.b.variable_with(zero);
            kernel.while_below(out, length, |kernel, start| {
                let middle = kernel.advance(start, run, length);
                let end = kernel.advance(middle, run, length);
                kernel.merge(&columns, out, [start, middle, end], by);
            });
            for &Column { from, to } in &columns {
                let (read, written) = (kernel.b.read(from), kernel.b.read(to));
                kernel.b.write(from, written);
                kernel.b.write(to, read);
            }
            let doubled = kernel.b.emit(Op::AddExact, &[run, run]);
            kernel.b.write(width, doubled);
        });
        self.b.read(columns[columns.len() - 1].from)
    }

    fn while_below(&mut self, counter: Variable, limit: Value, body: impl FnOnce(&mut Self, Value)) {
        let (done, header) = (self.b.label(), self.b.begin_loop());
        let count = self.b.read(counter);
        let more = self.b.compare(Cond::Lt, count, limit);
        self.b.jump_if(more, false, done);
        body(self, count);
        self.b.end_loop(header);
        self.b.enter(done);
    }

    /// `from + by`, but at most `limit`.
    fn advance(&mut self, from: Value, by: Value, limit: Value) -> Value {
        let sum = self.b.emit(Op::AddExact, &[from, by]);
        let (result, is_past) = (self.b.variable_with(sum), self.b.compare(Cond::Gt, sum, limit));
        self.b.when(is_past, true, |b| b.write(result, limit));
        self.b.read(result)
    }

    fn merge(
        &mut self,
        columns: &[Column],
        out: Variable,
        [start, middle, end]: [Value; 3],
        by: Option<(Value, Order)>,
    ) {
        let (left, right) = (self.b.variable_with(start), self.b.variable_with(middle));
        let (one_is_spent, header) = (self.b.label(), self.b.begin_loop());
        let (earlier, later) = (self.b.read(left), self.b.read(right));
        for (cursor, limit) in [(earlier, middle), (later, end)] {
            let more = self.b.compare(Cond::Lt, cursor, limit);
            self.b.jump_if(more, false, one_is_spent);
        }
        let keys = self.b.read(columns[0].from);
        let pair = [earlier, later].map(|index| self.b.emit(Op::Index, &[keys, index]));
        let keeps = self.keeps_order(pair, by);
        // Arithmetic on the verdict, since a branch on it would be mispredicted half the time.
        let (step, gap) =
            (self.b.emit(Op::BoolToInt, &[keeps]), self.b.emit(Op::SubExact, &[later, earlier]));
        let back = self.b.emit(Op::MulExact, &[gap, step]);
        let taken = self.b.emit(Op::SubExact, &[later, back]);
        let (next_left, next_right) =
            (self.b.emit(Op::AddExact, &[earlier, step]), self.b.emit(Op::SubExact, &[later, step]));
        self.b.write(left, next_left);
        self.b.write(right, next_right);
        self.b.increment(right);
        self.take(columns, taken, out);
        self.b.end_loop(header);
        self.b.enter(one_is_spent);
        for (cursor, limit) in [(left, middle), (right, end)] {
            self.while_below(cursor, limit, |kernel, index| {
                kernel.take(columns, index, out);
                kernel.b.increment(cursor);
            });
        }
    }

    fn take(&mut self, columns: &[Column], index: Value, out: Variable) {
        for column in columns {
            let (from, to, place) = (self.b.read(column.from), self.b.read(column.to), self.b.read(out));
            let item = self.b.emit(Op::Index, &[from, index]);
            self.b.emit(Op::SetIndex, &[to, place, item]);
        }
        self.b.increment(out);
    }

    fn keeps_order(&mut self, [earlier, later]: [Value; 2], by: Option<(Value, Order)>) -> Value {
        match by {
            Some((callback, Order::Keeps)) => {
                let verdict = self.b.call(callback, &[earlier, later]);
                let is_boolean = self.b.is(verdict, Type::BOOL);
                self.b.when(is_boolean, false, |b| _ = b.call_library("%sort_verdict", &[verdict]));
                self.b.emit(Op::ExpectBool, &[verdict])
            }
            Some((callback, Order::Less)) => {
                let verdict = self.b.call(callback, &[later, earlier]);
                let is_less = self.b.emit(Op::Truthy, &[verdict]);
                self.b.emit(Op::Not, &[is_less])
            }
            None => {
                // Languages differ on NaN, the only number that is unequal to itself.
                [earlier, later].into_iter().for_each(|number| self.require(Cond::Eq, number, number));
                self.b.emit_with(Op::Compare, &[earlier, later], Imm::Cond(Cond::Le))
            }
        }
    }
}
