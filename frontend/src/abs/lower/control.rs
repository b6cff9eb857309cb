//! Blocks, loops and the ways out of them.
//!
//! Leaving a block runs its deferred calls, and leaving a loop gives its variables their old values
//! back. That code is emitted at each `break`, `continue` and `return`, and for the end and errors.

use tercel_ir::{Block, Cond, Imm, Op, Position, SAFE_INTEGERS, Type, Value, Variable};

use super::Lowerer;
use crate::abs::ast::{Counter, ExprKind, Node, Nodes};
use crate::choice::Choice;

/// Something that control is inside of. Each has the handler that is in force outside it.
#[derive(Clone)]
pub enum Enclosing<'a> {
    Deferred(Vec<Node<'a>>, Option<Block>),
    /// Loop variables, with the values to put back.
    Borrowed(Vec<(&'a str, Value)>, Option<Block>),
    /// The labels for `continue` and for `break`.
    Loop([Block; 2]),
}

/// What a `for … in` steps through.
enum Walk {
    Range { counter: Variable, end: Value, step: Value },
    Sequence(Value),
}

impl<'a> Lowerer<'a, '_> {
    pub(super) fn block(&mut self, statements: &[Node<'a>]) -> Value {
        let (mut value, outer, mark) = (self.b.null(), self.b.handler, self.enclosing.len());
        let mut handlers = Vec::new();
        for statement in statements {
            let ExprKind::Defer(call) = statement.kind else {
                value = self.expression(statement);
                continue;
            };
            match self.enclosing.get_mut(mark) {
                Some(Enclosing::Deferred(calls, _)) => calls.push(call),
                _ => self.enclosing.push(Enclosing::Deferred(vec![call], outer)),
            }
            handlers.push(self.b.begin_try());
        }
        if let Some(Enclosing::Deferred(calls, _)) = self.enclosing.split_off(mark).pop() {
            let result = self.b.variable_with(value);
            self.run_deferred(&calls, &handlers, outer);
            value = self.b.read(result);
        }
        value
    }

    /// Ends a block. Its end, and each handler, say how many of the calls were reached.
    fn run_deferred(&mut self, calls: &[Node<'a>], handlers: &[Block], outer: Option<Block>) {
        let (all, null) = (self.b.int(calls.len() as i64), self.b.null());
        let (reached, error) = (self.b.variable_with(all), self.b.variable_with(null));
        let (start, end) = (self.b.label(), self.b.label());
        self.b.handler = outer;
        for (count, &handler) in (1..).zip(handlers) {
            self.b.jump(start);
            self.b.enter(handler);
            let (count, caught) = (self.b.int(count), self.b.emit(Op::Caught, &[]));
            self.b.write(reached, count);
            self.b.write(error, caught);
        }
        self.b.fall_into(start);
        let (reached, error) = (self.b.read(reached), self.b.read(error));
        for (index, call) in (0..).zip(calls) {
            let index = self.b.int(index);
            let is_reached = self.b.compare(Cond::Lt, index, reached);
            self.b.jump_if(is_reached, false, end);
            self.call_deferred(call);
        }
        self.b.fall_into(end);
        let has_succeeded = self.b.is(error, Type::NULL);
        self.b.when(has_succeeded, false, |b| b.throw(error));
    }

    /// Makes a call, and ignores its error.
    fn call_deferred(&mut self, call: Node<'a>) {
        let (enclosing, outer) = (std::mem::take(&mut self.enclosing), self.b.handler);
        let (handler, done) = (self.b.begin_try(), self.b.label());
        self.expression(call);
        self.b.jump(done);
        self.b.handler = outer;
        self.b.enter(handler);
        self.b.emit(Op::Caught, &[]);
        self.b.fall_into(done);
        self.enclosing = enclosing;
    }

    fn continue_under(&mut self, handler: Option<Block>) {
        self.b.handler = handler;
        let next = self.b.label();
        self.b.fall_into(next);
    }

    fn clean_up(&mut self, left: &Enclosing<'a>) {
        match left {
            Enclosing::Deferred(calls, outer) => {
                self.continue_under(*outer);
                calls.iter().for_each(|call| self.call_deferred(call));
            }
            Enclosing::Borrowed(saved, outer) => {
                self.continue_under(*outer);
                saved.iter().rev().for_each(|&(name, value)| self.write(name, value));
            }
            Enclosing::Loop(_) => {}
        }
    }

    /// Cleans up everything from a depth inwards, and ends the block with `leave`.
    fn leave_to(&mut self, depth: usize, leave: impl FnOnce(&mut Self)) {
        let handler = self.b.handler;
        self.enclosing.clone()[depth..].iter().rev().for_each(|left| self.clean_up(left));
        leave(self);
        self.b.handler = handler;
    }

    pub(super) fn return_statement(&mut self, value: Option<Node<'a>>) {
        let null = self.b.null();
        let value = value.map_or(null, |value| self.expression(value));
        self.leave_to(0, |lowerer| lowerer.b.ret(value));
    }

    pub(super) fn jump(&mut self, breaks: bool) {
        let labels = |(depth, enclosing): (usize, &Enclosing<'a>)| match enclosing {
            Enclosing::Loop(labels) => Some((depth, labels[usize::from(breaks)])),
            _ => None,
        };
        if let Some((depth, label)) = self.enclosing.iter().enumerate().rev().find_map(labels) {
            self.leave_to(depth, |lowerer| lowerer.b.jump(label));
        } else {
            let breaks = self.b.bool(breaks);
            self.b.call_library("%jump", &[breaks]);
            self.b.fail("a jump does not return");
        }
    }

    /// Runs a loop that assigns these variables, and restores them afterwards.
    fn borrowing(&mut self, names: &[&'a str], run: impl FnOnce(&mut Self)) {
        // No outer scope can change while this function runs. So unless a closure outlives it,
        // leaving the variable unset is as good as copying the outer one.
        let scope = self.scope_at(self.level());
        let save = |&name: &&'a str| {
            (
                name,
                if scope.variables[name].is_captured || scope.is_open {
                    self.read_visible(name)
                } else {
                    self.read_own(name)
                },
            )
        };
        let saved: Vec<_> = names.iter().map(save).collect();
        let is_observable = self.b.handler.is_some() && !names.iter().all(|name| self.is_in_register(name));
        let borrowed = Enclosing::Borrowed(saved, self.b.handler);
        let handler = is_observable.then(|| self.b.begin_try());
        self.enclosing.push(borrowed.clone());
        run(self);
        self.enclosing.pop();
        self.clean_up(&borrowed);
        let after = self.b.label();
        self.b.jump(after);
        if let Some(handler) = handler {
            self.b.enter(handler);
            let error = self.b.emit(Op::Caught, &[]);
            self.clean_up(&borrowed);
            self.b.throw(error);
        }
        self.b.enter(after);
    }

    /// Lowers a loop's body, and goes on at the label for `continue`.
    fn pass(&mut self, body: Nodes<'a>, labels: [Block; 2]) {
        let outer = self.b.handler;
        let may_receive_jump = self.context.analysis.has_stray_jump || self.scope_at(self.level()).is_open;
        let handler = may_receive_jump.then(|| self.b.begin_try());
        self.enclosing.push(Enclosing::Loop(labels));
        self.block(body);
        self.enclosing.pop();
        self.b.jump(labels[0]);
        self.b.handler = outer;
        if let Some(handler) = handler {
            self.b.enter(handler);
            let error = self.b.emit(Op::Caught, &[]);
            let verdict = self.b.call_library("%breaks", &[error]);
            let is_other = self.b.is(verdict, Type::NULL);
            self.b.when(is_other, true, |b| b.throw(error));
            let breaks = self.b.emit(Op::Truthy, &[verdict]);
            self.b.branch_to(breaks, [labels[1], labels[0]]);
        }
        self.b.enter(labels[0]);
    }

    pub(super) fn while_loop(
        &mut self,
        counter: Option<&'a Counter<'a>>,
        condition: Node<'a>,
        body: Nodes<'a>,
        position: Position,
    ) {
        let start = counter.map(|counter| (counter.name, self.expression(counter.start)));
        self.borrowing(&Vec::from_iter(start.map(|(name, _)| name)), |lowerer| {
            start.into_iter().for_each(|(name, value)| lowerer.write(name, value));
            lowerer.b.position = position;
            let (labels, inside, header) =
                ([lowerer.b.label(), lowerer.b.label()], lowerer.b.label(), lowerer.b.begin_loop());
            lowerer.condition(condition, [inside, labels[1]]);
            lowerer.b.enter(inside);
            lowerer.pass(body, labels);
            counter.into_iter().for_each(|counter| _ = lowerer.expression(counter.step));
            lowerer.b.end_loop(header);
            lowerer.b.enter(labels[1]);
        });
    }

    fn walk(&mut self, iterable: Node<'a>, position: Position) -> Walk {
        let ExprKind::Infix("..", start, end) = iterable.kind else {
            let iterable = self.operands(&[iterable], position);
            return Walk::Sequence(self.b.emit(Op::Iterate, &iterable));
        };
        let ends = self.operands(&[start, end], iterable.position);
        let arms = [self.b.label(), self.b.label()];
        for &end in &ends {
            let is_integer = self.b.is(end, Type::INT);
            self.b.jump_if(is_integer, false, arms[1]);
        }
        // No step leads below this end, so the library refuses it.
        let lowest = self.b.int(*SAFE_INTEGERS.start());
        let can_be_passed = self.b.compare(Cond::Gt, ends[1], lowest);
        self.b.branch_to(can_be_passed, arms);
        let of_integers = |lowerer: &mut Self| {
            let rises = lowerer.b.compare(Cond::Le, ends[0], ends[1]);
            lowerer.choose(rises, |lowerer| lowerer.b.int(1), |lowerer| lowerer.b.int(-1))
        };
        let step = self.merge(arms, of_integers, |lowerer| lowerer.b.call_library("%range_step", &ends));
        Walk::Range { counter: self.b.variable_with(ends[0]), end: ends[1], step }
    }

    pub(super) fn for_in(
        &mut self,
        (key, value): (Option<&'a str>, &'a str),
        iterable: Node<'a>,
        body: Nodes<'a>,
        otherwise: Option<Nodes<'a>>,
        position: Position,
    ) -> Value {
        let (walk, zero, yes, no) =
            (self.walk(iterable, position), self.b.int(0), self.b.bool(true), self.b.bool(false));
        let (passes, was_empty) = (self.b.variable_with(zero), self.b.variable_with(yes));
        self.borrowing(&key.into_iter().chain([value]).collect::<Vec<_>>(), |lowerer| {
            let b = &mut lowerer.b;
            b.position = position;
            let (labels, header) = ([b.label(), b.label()], b.begin_loop());
            let pass = b.read(passes);
            let (operands, op, imm) = match walk {
                Walk::Range { counter, end, step } => {
                    (vec![b.read(counter), end, step], Op::RangeMore, Imm::Flag(true))
                }
                Walk::Sequence(sequence) => (vec![sequence, pass], Op::IterMore, Imm::None),
            };
            let more = b.emit_with(op, &operands, imm);
            b.jump_if(more, false, labels[1]);
            b.write(was_empty, no);
            let (index, element) = match walk {
                Walk::Range { .. } => (key.map(|_| pass), operands[0]),
                Walk::Sequence(_) => {
                    (key.map(|_| b.emit(Op::IterKey, &operands)), b.emit(Op::IterValue, &operands))
                }
            };
            key.into_iter()
                .zip(index)
                .chain([(value, element)])
                .for_each(|(name, value)| lowerer.write(name, value));
            lowerer.pass(body, labels);
            let b = &mut lowerer.b;
            b.position = position;
            if let Walk::Range { counter, step, .. } = walk {
                let next = b.emit(Op::Add, &[element, step]);
                b.write(counter, next);
            }
            if key.is_some() || matches!(walk, Walk::Sequence(_)) {
                b.increment(passes);
            }
            b.end_loop(header);
            b.enter(labels[1]);
        });
        let Some(otherwise) = otherwise else { return self.b.null() };
        let was_empty = self.b.read(was_empty);
        self.choose(was_empty, |lowerer| lowerer.block(otherwise), |lowerer| lowerer.b.null())
    }
}
