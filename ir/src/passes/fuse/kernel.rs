//! Builds the kernel of a chain: checks of its arguments, then one loop.

use super::chain::{Chain, Link};
use super::{Found, Fusion, Stage};
use crate::{Block, Builder, Cond, Function, Imm, Layout, Op, Role, Signature, Type, Value, Variable};

/// Above this length the library's wide vectors sum integers faster than a kernel.
const LONGEST_INTEGER_SUM: i64 = 32;

pub(super) struct Kernel<'a> {
    pub b: Builder,
    pub max_length: i64,
    chain: &'a Chain,
    /// The arguments, but for constants, which stand in their place so that the JIT can fold them.
    inputs: Vec<Value>,
}

/// The kernel of a chain. `verdict` names the global that is set once the kernel has given up.
pub(super) fn build(host: &Function, chain: &Chain, fusion: &Fusion<'_>, verdict: &str) -> Function {
    let keeps_order = chain.links.len() == 1 && !matches!(chain.links[0].stage, Stage::Combine { .. });
    let role = if keeps_order { Role::Stage } else { Role::Chain };
    let mut kernel = Kernel::new(host, chain, fusion, role, chain.inputs.len());
    if let Stage::Sort { key, by } = chain.links[0].stage {
        kernel.sort(&chain.links[0], key, by);
    } else if keeps_order {
        kernel.stream();
    } else {
        let given_up = kernel.b.emit_named(Op::GetGlobal, &[], verdict);
        kernel.require_type(given_up, Type::UNSET);
        let handler = kernel.b.begin_try();
        kernel.stream();
        kernel.b.handler = None;
        kernel.b.enter(handler);
        kernel.b.position = chain.links[0].position;
        kernel.b.emit(Op::Caught, &[]);
        let yes = kernel.b.bool(true);
        kernel.b.emit_named(Op::SetGlobal, &[yes], verdict);
        decline(&mut kernel.b);
    }
    kernel.b.finish()
}

/// A kernel that gives the length of a chain without callbacks, or else the element at an extra argument.
pub(super) fn build_view(
    host: &Function,
    chain: &Chain,
    fusion: &Fusion<'_>,
    gives_element: bool,
) -> Function {
    let mut kernel =
        Kernel::new(host, chain, fusion, Role::Stage, chain.inputs.len() + usize::from(gives_element));
    let handler = kernel.b.begin_try();
    let (sequence, mut result, _) = kernel.sequence(&chain.links);
    if gives_element {
        result = kernel.element(&sequence, kernel.b.argument(chain.inputs.len()));
    }
    kernel.b.ret(result);
    kernel.b.handler = None;
    kernel.b.enter(handler);
    kernel.b.emit(Op::Caught, &[]);
    decline(&mut kernel.b);
    kernel.b.finish()
}

pub(super) fn decline(b: &mut Builder) {
    let unset = b.unset();
    b.ret(unset);
}

/// A stage after the first filter, with what it needs in each pass.
enum Streamed {
    Map(Value),
    Filter(Value, Op),
    Enumerate(Variable),
}

/// The end of a chain while its loop is built.
struct Sink<'a> {
    link: Option<&'a Link>,
    result: Variable,
    /// How many elements have reached a search; unset once it has its answer.
    searched: Variable,
    callback: Option<Value>,
    /// The result if no element arrives.
    default: Option<Value>,
    /// Where a search that has its answer goes, unless other callbacks have yet to run.
    early_exit: Option<Block>,
}

impl<'a> Kernel<'a> {
    fn new(host: &Function, chain: &'a Chain, fusion: &Fusion<'_>, role: Role, arity: usize) -> Kernel<'a> {
        let mut function =
            Function::new(chain.name(), role, host.rules, Signature::required(vec!["_"; arity]));
        function.position = chain.links[0].position;
        let mut b = Builder::new(function);
        let input = |(index, &input): (usize, &Value)| match host.nodes[input].imm {
            Imm::Scalar(kind, payload) => b.scalar(kind, payload),
            _ => b.argument(index),
        };
        let inputs = chain.inputs.iter().enumerate().map(input).collect();
        Kernel { b, max_length: fusion.max_length, chain, inputs }
    }

    pub fn require(&mut self, cond: Cond, left: Value, right: Value) {
        let holds = self.b.compare(cond, left, right);
        self.b.when(holds, false, decline);
    }

    fn require_type(&mut self, value: Value, ty: Type) {
        let holds = self.b.is(value, ty);
        self.b.when(holds, false, decline);
    }

    /// An argument. The kernel declines unless it has this type.
    pub fn input(&mut self, index: usize, ty: Type) -> Value {
        self.require_type(self.inputs[index], ty);
        self.inputs[index]
    }

    pub fn callback(&mut self, index: usize) -> Value {
        let callback = self.inputs[index];
        let is_function = self.b.is(callback, Type::FUNCTION);
        self.b.when(is_function, false, |b| {
            let answer = b.call_library("%is_callable", &[callback]);
            let is_callable = b.emit(Op::Truthy, &[answer]);
            b.when(is_callable, false, decline);
        });
        callback
    }

    /// Whether an array has a layout. `array` has passed [`Kernel::input`].
    pub fn has_layout(&mut self, array: Value, layout: Layout) -> Value {
        self.b.emit_with(Op::HasLayout, &[array], Imm::Layout(layout))
    }

    /// Runs `body` for each index below `length`. It gets the index, and the labels of the next pass and of the end.
    pub fn for_each_index(&mut self, length: Value, body: impl FnOnce(&mut Self, Value, [Block; 2])) {
        let zero = self.b.int(0);
        let (counter, labels) = (self.b.variable_with(zero), [self.b.label(), self.b.label()]);
        let header = self.b.begin_loop();
        let index = self.b.read(counter);
        let more = self.b.compare(Cond::Lt, index, length);
        self.b.jump_if(more, false, labels[1]);
        body(self, index, labels);
        self.b.fall_into(labels[0]);
        self.b.increment(counter);
        self.b.end_loop(header);
        self.b.enter(labels[1]);
    }

    fn stream(&mut self) {
        let links = &self.chain.links[..];
        let (sequence, length, rest) = self.sequence(links);
        if let [Link { stage: Stage::Combine { op: Op::Add | Op::AddExact, .. }, .. }] = links {
            let (are_ints, longest) =
                (self.has_layout(self.b.argument(0), Layout::Ints), self.b.int(LONGEST_INTEGER_SUM));
            self.b.when(are_ints, true, |b| {
                let is_long = b.compare(Cond::Gt, length, longest);
                b.when(is_long, true, decline);
            });
        }
        let terminal = rest.last().filter(|link| link.stage.is_terminal());
        let middle = &rest[..rest.len() - usize::from(terminal.is_some())];
        let stages: Vec<_> = middle.iter().map(|link| (self.streamed(link), link.position)).collect();
        let mut sink = self.open_sink(terminal, middle.is_empty().then_some(length));
        let others_call_back = sequence.has_callback() || !middle.is_empty();
        self.for_each_index(length, |kernel, index, [next, done]| {
            let mut element = kernel.element(&sequence, index);
            for (stage, position) in &stages {
                kernel.b.position = *position;
                element = kernel.pass_through(stage, element, next);
            }
            sink.early_exit = (!others_call_back).then_some(done);
            kernel.absorb(&sink, element, next);
        });
        self.close_sink(&sink);
    }

    fn streamed(&mut self, link: &Link) -> Streamed {
        match link.stage {
            Stage::Map => Streamed::Map(self.callback(link.positional[0])),
            Stage::Filter(test) => Streamed::Filter(self.callback(link.positional[0]), test),
            _ => {
                let first = self.first_number(link);
                Streamed::Enumerate(self.b.variable_with(first))
            }
        }
    }

    fn verdict(&mut self, callback: Value, test: Op, element: Value) -> Value {
        let verdict = self.b.call(callback, &[element]);
        self.b.emit(test, &[verdict])
    }

    fn pass_through(&mut self, stage: &Streamed, element: Value, next: Block) -> Value {
        match *stage {
            Streamed::Map(callback) => self.b.call(callback, &[element]),
            Streamed::Filter(callback, test) => {
                let keeps = self.verdict(callback, test, element);
                self.b.jump_if(keeps, false, next);
                element
            }
            Streamed::Enumerate(counter) => {
                let number = self.b.read(counter);
                self.b.increment(counter);
                self.b.emit(Op::NewArray, &[number, element])
            }
        }
    }

    /// `length` is the number of elements that will arrive, if that is known.
    fn open_sink(&mut self, link: Option<&'a Link>, length: Option<Value>) -> Sink<'a> {
        let (zero, mut callback) = (self.b.int(0), None);
        let default = link.and_then(|link| link.named("default"));
        let default = default.map(|default| self.input(default, Type::ANY - Type::UNSET));
        let initial = match link.map(|link| (link.stage, &link.positional[..])) {
            None => self.b.emit(Op::Reserve, &[length.unwrap_or(zero)]),
            Some((Stage::Length, _)) => zero,
            Some((Stage::Combine { seed: Some(seed), .. }, _)) => self.b.int(seed),
            Some((Stage::Fold { initial }, inputs)) => {
                callback = Some(self.input(inputs[usize::from(initial == Some(0))], Type::CLOSURE));
                match initial {
                    Some(initial) => self.input(inputs[initial], Type::ANY - Type::UNSET),
                    None => self.b.unset(),
                }
            }
            Some((Stage::Search { wanted, gives, .. }, inputs)) => {
                callback = Some(self.callback(inputs[0]));
                if gives == Found::Truth { self.b.bool(!wanted) } else { self.b.null() }
            }
            Some(_) => self.b.unset(),
        };
        Sink {
            link,
            result: self.b.variable_with(initial),
            searched: self.b.variable_with(zero),
            callback,
            default,
            early_exit: None,
        }
    }

    fn absorb(&mut self, sink: &Sink<'_>, element: Value, next: Block) {
        let so_far = self.b.read(sink.result);
        let Some(link) = sink.link else {
            let longer = self.b.emit(Op::Append, &[so_far, element]);
            return self.b.write(sink.result, longer);
        };
        self.b.position = link.position;
        if let Stage::Extreme { .. } = link.stage {
            let is_number = self.b.is(element, Type::NUMBER);
            self.b.when(is_number, false, |b| _ = b.fail("not a number"));
        }
        if let Stage::Combine { seed: None, .. } | Stage::Fold { initial: None } | Stage::Extreme { .. } =
            link.stage
        {
            let is_first = self.b.is(so_far, Type::UNSET);
            self.b.when(is_first, true, |b| {
                b.write(sink.result, element);
                b.jump(next);
            });
        }
        let result = match (link.stage, sink.callback) {
            (Stage::Combine { op, .. }, _) => self.b.emit(op, &[so_far, element]),
            (Stage::Fold { .. }, Some(callback)) => self.b.call(callback, &[so_far, element]),
            (Stage::Extreme { compare, beats, .. }, _) => {
                let wins = self.b.emit_with(compare, &[element, so_far], Imm::Cond(beats));
                self.b.jump_if(wins, false, next);
                element
            }
            (Stage::Search { test, wanted, gives, visits_all }, Some(callback)) => {
                let index = self.b.read(sink.searched);
                let is_answered = self.b.is(index, Type::UNSET);
                self.b.jump_if(is_answered, true, next);
                let verdict = self.verdict(callback, test, element);
                self.b.increment(sink.searched);
                self.b.jump_if(verdict, !wanted, next);
                let answer = match gives {
                    Found::Truth => self.b.bool(wanted),
                    Found::Element => element,
                    Found::Index => index,
                };
                self.b.write(sink.result, answer);
                return if !visits_all {
                    self.stop_searching(sink)
                };
            }
            _ => return self.b.increment(sink.result),
        };
        self.b.write(sink.result, result);
    }

    fn stop_searching(&mut self, sink: &Sink<'_>) {
        let unset = self.b.unset();
        self.b.write(sink.searched, unset);
        if let Some(done) = sink.early_exit {
            self.b.jump(done);
        }
    }

    fn close_sink(&mut self, sink: &Sink<'_>) {
        let result = self.b.read(sink.result);
        let for_nothing = sink.link.and_then(|link| match link.stage {
            Stage::Fold { initial: None } | Stage::Extreme { empty_is_null: true, .. } => Some(self.b.null()),
            _ => sink.default,
        });
        if let Some(for_nothing) = for_nothing {
            let is_empty = self.b.is(result, Type::UNSET);
            self.b.when(is_empty, true, |b| b.ret(for_nothing));
        }
        self.b.ret(result);
    }
}
