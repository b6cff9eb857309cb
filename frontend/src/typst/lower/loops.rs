//! `while` and `for`. A `for` over `range(…)` counts, and builds no array.

use tercel_ir::{Argument, Block, Cond, Imm, Op, Type, Value};
use typst_syntax::ast::{self, Arg, AstNode, Expr, Pattern};

use super::Lowerer;
use super::flow::{Enclosing, Loop};
use super::patterns::Binder;
use crate::typst::tree::without_parentheses;

/// What a `for` steps through, with a counter.
#[derive(Clone, Copy)]
enum Walk {
    /// The counter is an index.
    Array(Value),
    /// The counter rises by one to this end, so it cannot overflow.
    Count(Value),
    Range {
        end: Value,
        step: Value,
        inclusive: bool,
    },
}

impl<'a> Lowerer<'a> {
    /// Builds a loop. `enter` starts a pass or jumps to the block that it is given; `advance` ends one.
    fn repeat(
        &mut self,
        node: impl AstNode<'a> + Copy,
        body: Expr<'a>,
        enter: impl FnOnce(&mut Self, Block),
        advance: impl FnOnce(&mut Self),
    ) -> Value {
        let (null, depth) = (self.b.null(), self.frame.enclosing.len());
        let (joined, next, done) = (self.b.variable_with(null), self.b.label(), self.b.label());
        self.at(node);
        let header = self.b.begin_loop();
        self.scoped(|lowerer| {
            enter(lowerer, done);
            lowerer.frame.enclosing.push(Enclosing::Loop(Loop { joined, has_value: false, next, done }));
            let value = lowerer.statement(body);
            lowerer.at(body);
            lowerer.end_pass(depth, value);
        });
        let has_value =
            matches!(self.frame.enclosing.pop(), Some(Enclosing::Loop(Loop { has_value: true, .. })));
        self.at(node);
        self.b.fall_into(next);
        advance(self);
        self.b.end_loop(header);
        self.b.enter(done);
        if has_value { self.b.read(joined) } else { null }
    }

    pub(super) fn while_loop(&mut self, repetition: ast::WhileLoop<'a>) -> Value {
        let (condition, body) = (repetition.condition(), repetition.body());
        let enter = |lowerer: &mut Self, done| {
            let inside = lowerer.b.label();
            lowerer.condition(condition, [inside, done]);
            lowerer.b.enter(inside);
            if !lowerer.facts(condition).mentions_name && !lowerer.facts(body).may_stop {
                lowerer.b.fail("condition is always true");
            }
        };
        self.repeat(repetition, body, enter, |_| {})
    }

    pub(super) fn for_loop(&mut self, node: ast::ForLoop<'a>) -> Value {
        let (first, walk) = self.range(node.iterable()).unwrap_or_else(|| self.sequence(node));
        let counter = self.b.variable_with(first);
        let enter = |lowerer: &mut Self, done| {
            let b = &mut lowerer.b;
            let count = b.read(counter);
            let more = match walk {
                Walk::Array(array) => b.emit(Op::IterMore, &[array, count]),
                Walk::Count(end) => b.compare(Cond::Lt, count, end),
                Walk::Range { end, step, inclusive } => {
                    b.emit_with(Op::RangeMore, &[count, end, step], Imm::Flag(inclusive))
                }
            };
            b.jump_if(more, false, done);
            let item =
                if let Walk::Array(array) = walk { b.emit(Op::IterValue, &[array, count]) } else { count };
            lowerer.pattern(node.pattern(), item, Binder::Let);
        };
        let advance = |lowerer: &mut Self| match walk {
            Walk::Array(_) | Walk::Count(_) => lowerer.b.increment(counter),
            Walk::Range { step, .. } => {
                let count = lowerer.b.read(counter);
                let next = lowerer.b.emit(Op::RangeNext, &[count, step]);
                lowerer.b.write(counter, next);
            }
        };
        self.repeat(node, node.body(), enter, advance)
    }

    /// The flag on `iterate` says that each item will be destructured, which rules some iterables out.
    fn sequence(&mut self, node: ast::ForLoop<'a>) -> (Value, Walk) {
        let iterable = self.expression(node.iterable());
        let destructures = matches!(node.pattern(), Pattern::Destructuring(_));
        self.at(node.iterable());
        let array = self.b.emit_with(
            Op::Iterate,
            &[iterable],
            if destructures { Imm::Flag(true) } else { Imm::None },
        );
        (self.b.int(0), Walk::Array(array))
    }

    /// The first number and the walk, if this is a well-formed call of the library's `range`.
    fn range(&mut self, iterable: Expr<'a>) -> Option<(Value, Walk)> {
        let Expr::FuncCall(call) = without_parentheses(iterable) else { return None };
        self.library_path_of(call.callee()).filter(|path| matches!(&**path, "range" | "array.range"))?;
        let inclusive = includes_end(call.args())?;
        let arguments = self.arguments(call.args());
        self.at(call);
        let (mut bounds, mut step) = (Vec::new(), None);
        for (kind, &value) in arguments.kinds.iter().zip(&arguments.values) {
            match kind {
                Argument::Positional => bounds.push(value),
                Argument::Named(name) if &**name == "step" => step = Some(value),
                _ => {}
            }
        }

        let (zero, refused, accepted) = (self.b.int(0), self.b.label(), self.b.label());
        bounds.iter().chain(&step).for_each(|&number| self.require_type(number, Type::INT, refused));
        if let Some(step) = step.filter(|&step| self.b.as_int(step).is_none_or(|step| step == 0)) {
            let stands_still = self.b.compare(Cond::Eq, step, zero);
            self.b.jump_if(stands_still, true, refused);
        }
        self.b.jump(accepted);
        self.b.enter(refused);
        let range = self.b.library("range");
        self.call_with(range, None, arguments);
        self.unreachable();
        self.b.enter(accepted);

        let (first, end) = if let [first, end] = bounds[..] { (first, end) } else { (zero, bounds[0]) };
        Some(match (step, inclusive) {
            (None, false) => (first, Walk::Count(end)),
            _ => (first, Walk::Range { end, step: step.unwrap_or_else(|| self.b.int(1)), inclusive }),
        })
    }
}

/// Whether a range includes its end, if its arguments are plain enough to tell.
fn includes_end(arguments: ast::Args<'_>) -> Option<bool> {
    let (mut bounds, mut inclusive) = (0, false);
    for argument in arguments.items() {
        match argument {
            Arg::Pos(_) => bounds += 1,
            Arg::Named(named) => match (named.name().as_str(), named.expr()) {
                ("step", _) => {}
                ("inclusive", Expr::Bool(truth)) => inclusive = truth.get(),
                _ => return None,
            },
            Arg::Spread(_) => return None,
        }
    }
    (1..=2).contains(&bounds).then_some(inclusive)
}
