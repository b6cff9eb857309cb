//! Blocks, choices and loops.

use tercel_ir::{Block, Cond, Position, Value, Variable};

use super::Lowerer;
use crate::choice::Choice;
use crate::expr::ast::{Node, Repetition};

/// The passes that a machine allows one `loop` or `while`, and one `for`.
const MAX_PASSES: i64 = 1_000_000;
const MAX_FOR_PASSES: i64 = 2_000_000;

/// The ways out of a loop's body.
#[derive(Clone, Copy)]
pub struct Exits {
    pub next_pass: Block,
    pub after: Block,
}

/// What decides whether a loop goes on.
enum Test<'a> {
    Count(Value),
    Condition(Node<'a>),
    Forever,
}

impl<'a> Lowerer<'a> {
    /// Runs statements in order, and gives the value of the last, or none.
    pub(super) fn sequence(&mut self, statements: impl IntoIterator<Item = Node<'a>>) -> Value {
        statements.into_iter().fold(self.b.null(), |_, statement| self.value(statement))
    }

    pub(super) fn conditional(
        &mut self,
        test: Node<'a>,
        then: Node<'a>,
        otherwise: Option<Node<'a>>,
    ) -> Value {
        let arms = self.fork(test);
        self.merge(arms, |lowerer| lowerer.value(then), |lowerer| lowerer.sequence(otherwise))
    }

    /// Leaves the body of the innermost loop, and gives a value for the unreachable code that follows.
    pub(super) fn jump(&mut self, pick: fn(&Exits) -> Block) -> Value {
        self.b.jump(pick(self.loops.last().expect("the parser allows a jump only in a loop")));
        self.b.null()
    }

    /// Gives the value of the last pass that finished.
    pub(super) fn repeat(
        &mut self,
        repetition: &Repetition<'a>,
        body: Node<'a>,
        position: Position,
    ) -> Value {
        let (test, step, limit) = match *repetition {
            Repetition::Times(count) => (Test::Count(self.pass_count(count)), None, MAX_PASSES),
            Repetition::While(condition) => (Test::Condition(condition), None, MAX_PASSES),
            Repetition::For { start, condition, step } => {
                self.sequence(start);
                (condition.map_or(Test::Forever, Test::Condition), step, MAX_FOR_PASSES)
            }
        };
        let (none, zero) = (self.b.null(), self.b.int(0));
        let (result, passes) = (self.b.variable_with(none), self.b.variable_with(zero));
        let exits = Exits { next_pass: self.b.label(), after: self.b.label() };
        self.b.position = position;
        let header = self.b.begin_loop();
        self.leave_unless(&test, passes, exits.after);

        self.b.position = position;
        let known_count = if let Test::Count(count) = test { self.b.as_int(count) } else { None };
        let is_guarded = self.request.loop_guards && known_count.is_none_or(|count| count > limit);
        if is_guarded {
            self.guard(passes, limit);
        }
        self.loops.push(exits);
        let value = self.value(body);
        self.loops.pop();
        self.b.write(result, value);

        self.b.fall_into(exits.next_pass);
        self.sequence(step);
        self.b.position = position;
        if is_guarded || matches!(test, Test::Count(_)) {
            self.b.increment(passes);
        }
        self.b.end_loop(header);
        self.b.enter(exits.after);
        self.b.read(result)
    }

    fn pass_count(&mut self, node: Node<'a>) -> Value {
        const COMPLAINT: &str = "`loop` needs a number of passes";
        let count = self.operand(node, node.position);
        if self.b.as_int(count).is_some() {
            return count;
        }
        self.expect_number(count, COMPLAINT);
        let is_nan = self.b.compare(Cond::Ne, count, count);
        self.b.when(is_nan, true, |b| _ = b.fail(COMPLAINT));
        self.b.call_library("trunc", &[count])
    }

    fn leave_unless(&mut self, test: &Test<'a>, passes: Variable, after: Block) {
        match *test {
            Test::Count(count) => {
                let done = self.b.read(passes);
                let has_more = self.b.compare(Cond::Lt, done, count);
                self.b.jump_if(has_more, false, after);
            }
            Test::Condition(condition) => {
                let inside = self.b.label();
                self.branch_to(condition, [inside, after]);
                self.b.enter(inside);
            }
            Test::Forever => {}
        }
    }

    fn guard(&mut self, passes: Variable, limit: i64) {
        let (done, most) = (self.b.read(passes), self.b.int(limit));
        let is_allowed = self.b.compare(Cond::Lt, done, most);
        self.b.when(is_allowed, false, |b| {
            b.fail(&format!("loop limit exceeded ({limit} passes); --no-loop-limit lifts it"));
        });
    }
}
