//! Builds generic SSA from code that assigns to variables.
//!
//! This is the on-demand construction of Braun et al. (2013): reading a variable looks backwards
//! for its definition and adds block parameters where paths meet. It leaves redundant parameters
//! for [`crate::passes::simplify`] to remove.
//!
//! Visiting every block on the way would cost variables times branches. So the search leaps up the
//! dominator tree, over all code that was built since the variable was last written.

use std::ops::{Deref, DerefMut};
use std::rc::Rc;

use foldhash::HashMap;

use crate::{
    Block, CallShape, Cond, Function, Imm, Node, Numbers, Op, Position, SideTable, Type, Value,
    exact_integer, passes,
};

/// A source variable, or a temporary that control flow assigns. It is unset until it is written.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub struct Variable(u32);

#[derive(Default)]
struct Joining {
    predecessors: Vec<Block>,
    /// For a loop header that may still gain predecessors: the variables of its parameters.
    open: Option<Vec<Variable>>,
}

/// A block's place in the order of building, and in the dominator tree.
#[derive(Default, Clone, Copy)]
struct Lineage {
    time: u32,
    /// The time of the innermost loop header around it.
    loop_time: u32,
    depth: u32,
    dominator: Option<Block>,
    /// A further dominator. These form a skew-binary list (Myers, 1983), so a search takes logarithmic time.
    leap: Option<Block>,
}

pub struct Builder {
    function: Function,
    /// Given to the nodes that follow.
    pub position: Position,
    /// Given to the blocks that are entered from now on.
    pub handler: Option<Block>,
    current: Block,
    /// By variable, the times of the blocks that write it.
    writes: Vec<Vec<u32>>,
    definitions: HashMap<(Variable, Block), Value>,
    lineages: SideTable<Block, Lineage>,
    /// How many blocks have been entered.
    time: u32,
    /// The times of the headers of the loops that have not ended.
    open_loops: Vec<u32>,
    joins: SideTable<Block, Joining>,
}

impl Builder {
    /// Starts in the entry block, which gets the closure and the signature's parameters.
    pub fn new(mut function: Function) -> Builder {
        let current = function.entry();
        function.add_param(current, Type::CLOSURE);
        for _ in 0..function.signature.parameters.len() {
            function.add_param(current, Type::ANY);
        }
        Builder {
            position: function.position,
            function,
            handler: None,
            current,
            writes: Vec::new(),
            definitions: HashMap::default(),
            lineages: SideTable::default(),
            time: 0,
            open_loops: Vec::new(),
            joins: SideTable::default(),
        }
    }

    pub fn finish(mut self) -> Function {
        passes::simplify(&mut self.function);
        self.function
    }

    /// The closure that is running.
    pub fn callee(&self) -> Value {
        self.blocks[self.entry()].params[0]
    }

    pub fn argument(&self, index: usize) -> Value {
        self.blocks[self.entry()].params[index + 1]
    }

    pub fn variable(&mut self) -> Variable {
        self.writes.push(Vec::new());
        Variable(self.writes.len() as u32 - 1)
    }

    pub fn variable_with(&mut self, value: Value) -> Variable {
        let variable = self.variable();
        self.write(variable, value);
        variable
    }

    pub fn write(&mut self, variable: Variable, value: Value) {
        self.definitions.insert((variable, self.current), value);
        let times = &mut self.writes[variable.0 as usize];
        times.extend((times.last() != Some(&self.time)).then_some(self.time));
    }

    pub fn read(&mut self, variable: Variable) -> Value {
        self.read_in(variable, self.current)
    }

    fn read_in(&mut self, variable: Variable, block: Block) -> Value {
        if let Some(&value) = self.definitions.get(&(variable, block)) {
            return value;
        }
        let top = self.top_of_quiet_stretch(variable, block);
        let value = match &mut self.joins[block] {
            _ if top != block => self.read_in(variable, top),
            Joining { open: Some(open), .. } => {
                open.push(variable);
                self.function.add_param(block, Type::ANY)
            }
            Joining { predecessors, .. } => match predecessors[..] {
                [] => self.function.unset(),
                [only] => self.read_in(variable, only),
                _ => return self.merge(variable, block),
            },
        };
        self.definitions.insert((variable, block), value);
        value
    }

    /// The highest dominator of a block since whose end the variable was not written, and no loop begun.
    fn top_of_quiet_stretch(&self, variable: Variable, block: Block) -> Block {
        let (times, Lineage { time, loop_time, .. }) =
            (&self.writes[variable.0 as usize], self.lineages[block]);
        let earlier = &times[..times.partition_point(|&written| written < time)];
        let since = earlier.last().map_or(loop_time, |&written| written.max(loop_time));
        let step = |&block: &Block| {
            let Lineage { leap, dominator, .. } = self.lineages[block];
            [leap, dominator].into_iter().flatten().find(|&above| self.lineages[above].time >= since)
        };
        std::iter::successors(Some(block), step).last().unwrap_or(block)
    }

    fn merge(&mut self, variable: Variable, block: Block) -> Value {
        // Defining the parameter first ends the search around a loop.
        let param = self.function.add_param(block, Type::ANY);
        self.definitions.insert((variable, block), param);
        self.pass_along_edges(variable, block);
        param
    }

    fn pass_along_edges(&mut self, variable: Variable, block: Block) {
        for predecessor in self.joins[block].predecessors.clone() {
            let value = self.read_in(variable, predecessor);
            let jump = self.function.terminator(predecessor);
            self.function.nodes[jump].args.push(value);
        }
    }

    pub fn emit(&mut self, op: Op, args: &[Value]) -> Value {
        self.emit_with(op, args, Imm::None)
    }

    pub fn emit_with(&mut self, op: Op, args: &[Value], imm: Imm) -> Value {
        self.function.append(self.current, Node { position: self.position, ..Node::new(op, args, imm) })
    }

    pub fn emit_named(&mut self, op: Op, args: &[Value], name: &str) -> Value {
        self.emit_with(op, args, Imm::Name(name.into()))
    }

    pub fn string(&mut self, text: &str) -> Value {
        self.function.constant(Imm::Name(text.into()), Type::STR)
    }

    pub fn library(&mut self, name: &str) -> Value {
        self.function.constant(Imm::Library(name.into()), Type::ANY)
    }

    /// A double, represented as an integer where that is exact.
    pub fn double(&mut self, number: f64) -> Value {
        debug_assert_eq!(self.rules.numbers, Numbers::Doubles);
        match exact_integer(number) {
            Some(whole) => self.function.int(whole),
            None => self.function.float(number),
        }
    }

    pub fn is(&mut self, value: Value, ty: Type) -> Value {
        self.emit_with(Op::Is, &[value], Imm::Type(ty))
    }

    pub fn compare(&mut self, cond: Cond, left: Value, right: Value) -> Value {
        self.emit_with(Op::Compare, &[left, right], Imm::Cond(cond))
    }

    /// Adds one to a variable that holds an integer.
    pub fn increment(&mut self, counter: Variable) {
        let (count, one) = (self.read(counter), self.function.int(1));
        let next = self.emit(Op::AddExact, &[count, one]);
        self.write(counter, next);
    }

    pub fn call_shaped(&mut self, first: Value, arguments: &[Value], shape: CallShape) -> Value {
        self.emit_with(Op::Call, &[&[first], arguments].concat(), Imm::Call(Rc::new(shape)))
    }

    pub fn call(&mut self, callee: Value, arguments: &[Value]) -> Value {
        self.call_shaped(callee, arguments, CallShape::positional(arguments.len()))
    }

    pub fn call_library(&mut self, name: &str, arguments: &[Value]) -> Value {
        let callee = self.library(name);
        self.call(callee, arguments)
    }

    pub fn call_method(&mut self, receiver: Value, name: &str, arguments: &[Value]) -> Value {
        let shape = CallShape { method: Some(name.into()), ..CallShape::positional(arguments.len()) };
        self.call_shaped(receiver, arguments, shape)
    }

    /// A block to jump to. Enter it once every jump to it is made.
    pub fn label(&mut self) -> Block {
        self.function.add_block()
    }

    pub fn enter(&mut self, block: Block) {
        self.function.blocks[block].handler = self.handler;
        self.make_current(block);
    }

    fn make_current(&mut self, block: Block) {
        (self.current, self.time) = (block, self.time + 1);
        let dominator =
            self.joins[block].predecessors.iter().copied().reduce(|a, b| self.common_dominator(a, b));
        let depth = |block: Block| self.lineages[block].depth;
        let leap = |block: Block| self.lineages[block].leap.unwrap_or(block);
        let leap_from = |parent: Block| {
            let (near, far) = (leap(parent), leap(leap(parent)));
            if depth(parent) - depth(near) == depth(near) - depth(far) { far } else { parent }
        };
        self.lineages[block] = Lineage {
            time: self.time,
            loop_time: self.open_loops.last().copied().unwrap_or(0),
            depth: dominator.map_or(0, |parent| depth(parent) + 1),
            dominator,
            leap: dominator.map(leap_from),
        };
    }

    fn common_dominator(&self, mut a: Block, mut b: Block) -> Block {
        while a != b {
            if self.lineages[a].time < self.lineages[b].time {
                std::mem::swap(&mut a, &mut b);
            }
            let Lineage { leap, dominator, .. } = self.lineages[a];
            let far = leap.filter(|&far| self.lineages[far].time >= self.lineages[b].time);
            a = far.or(dominator).expect("only the entry has no dominator");
        }
        a
    }

    /// Jumps to a block and goes on there.
    pub fn fall_into(&mut self, block: Block) {
        self.jump(block);
        self.enter(block);
    }

    /// Starts a loop, and gives the header to jump back to.
    pub fn begin_loop(&mut self) -> Block {
        let header = self.label();
        self.joins[header].open = Some(Vec::new());
        self.jump(header);
        self.open_loops.push(self.time + 1);
        self.enter(header);

        header
    }

    /// Jumps back to the header for the last time.
    pub fn end_loop(&mut self, header: Block) {
        self.jump(header);
        self.open_loops.pop();
        for variable in self.joins[header].open.take().unwrap_or_default() {
            self.pass_along_edges(variable, header);
        }
    }

    /// Ends the block. Whatever is emitted before the next `enter` is unreachable.
    fn terminate(&mut self, op: Op, args: &[Value], imm: Imm) {
        let node = self.emit_with(op, args, imm);
        let reachable = self.is_reachable();
        for successor in self.function.nodes[node].successors().to_vec() {
            if reachable {
                self.joins[successor].predecessors.push(self.current);
            }
        }
        let unreachable = self.label();
        self.make_current(unreachable);
    }

    fn is_reachable(&self) -> bool {
        self.current == self.entry() || !self.joins[self.current].predecessors.is_empty()
    }

    pub fn jump(&mut self, target: Block) {
        self.terminate(Op::Jump, &[], Imm::Target(target));
    }

    /// Branches to two new blocks: the one for true, then the one for false.
    pub fn branch(&mut self, condition: Value) -> [Block; 2] {
        let targets = [self.label(), self.label()];
        self.terminate(Op::Branch, &[condition], Imm::Targets(targets, 128));
        targets
    }

    /// Jumps to `target` if the condition equals `when`, and otherwise goes on.
    pub fn jump_if(&mut self, condition: Value, when: bool, target: Block) {
        self.when(condition, when, |builder| builder.jump(target));
    }

    /// Ends the block with jumps to existing ones: the one for true, then the one for false.
    pub fn branch_to(&mut self, condition: Value, [yes, no]: [Block; 2]) {
        self.jump_if(condition, true, yes);
        self.jump(no);
    }

    /// Runs `body` if the condition equals `when`.
    pub fn when(&mut self, condition: Value, when: bool, body: impl FnOnce(&mut Builder)) {
        let targets = self.branch(condition);
        let (taken, skipped) = (targets[usize::from(!when)], targets[usize::from(when)]);
        self.enter(taken);
        body(self);
        if self.is_reachable() {
            let join = self.label();
            self.jump(join);
            self.enter(skipped);
            self.fall_into(join);
        } else {
            self.enter(skipped);
        }
    }

    pub fn ret(&mut self, value: Value) {
        self.terminate(Op::Return, &[value], Imm::None);
    }

    pub fn throw(&mut self, error: Value) {
        self.terminate(Op::Throw, &[error], Imm::None);
    }

    /// Raises an error, and gives a value for the unreachable code that follows.
    pub fn fail(&mut self, message: &str) -> Value {
        let message = self.string(message);
        self.throw(message);
        self.function.null()
    }

    /// Sends errors to the returned block, until `handler` is set back and another block is entered.
    /// There, variables have the values that they have now.
    pub fn begin_try(&mut self) -> Block {
        let targets = [self.label(), self.label()];
        self.terminate(Op::Try, &[], Imm::Targets(targets, u8::MAX));
        self.handler = Some(targets[1]);
        self.enter(targets[0]);
        targets[1]
    }
}

impl Deref for Builder {
    type Target = Function;

    fn deref(&self) -> &Function {
        &self.function
    }
}

impl DerefMut for Builder {
    fn deref_mut(&mut self) -> &mut Function {
        &mut self.function
    }
}
