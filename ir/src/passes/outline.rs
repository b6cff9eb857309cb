//! Lets several threads run a loop that maps indices to unboxed elements.
//!
//! Such a loop only counts, reads and appends once per pass, so its passes are independent. A copy
//! of it becomes a *worker*, which stores each result at its own place. The original loop stays,
//! and does whatever the workers have not: everything, if there is little work or a guard failed.
//!
//! A worker has no frame to resume and must touch no reference count. It may start at a pass that the
//! script would never reach, so it is copied before range analysis has drawn on earlier passes.

use super::loop_header::{carried, stride};
use crate::analysis::{Cfg, Loop, Loops, homes};
use crate::{Block, Cond, Flags, FrameState, Function, Heap, Imm, Layout, Node, Op, SideTable, Type, Value};

pub(super) fn run(function: &mut Function) -> Vec<Function> {
    let cfg = Cfg::new(function);
    let (loops, homes) = (Loops::new(&cfg), homes(function, &cfg));
    let mut workers = Vec::new();
    for (index, found) in loops.all.iter().enumerate() {
        let is_inside = |value: Value| !loops.is_invariant(index, homes[value]);
        let is_closed = found.blocks[1..]
            .iter()
            .all(|&block| function.successors(block).iter().all(|&next| loops.contains(index, next)));
        let runs_once = |block| {
            block != found.header && loops.innermost(block) == Some(index) && found.always_runs(&cfg, block)
        };
        if let Some(map) = Map::recognise(function, found, runs_once, &is_inside).filter(|_| is_closed) {
            let inputs = map.launch(function, workers.len(), &is_inside);
            workers.push(map.worker(function, &inputs));
        }
    }
    super::checked(function, "outline");
    workers
}

struct Map<'a> {
    found: &'a Loop,
    preheader: Block,
    /// For each parameter.
    strides: Vec<i64>,
    /// The parameter that the header compares, and what with.
    counter: usize,
    end: Value,
    push: Value,
}

fn is_thread_safe(node: &Node) -> bool {
    match node.op {
        Op::Poll | Op::Branch | Op::Jump => true,
        // The helpers behind costly reads cache things.
        op => {
            op.is_repeatable()
                && op.writes().is_empty()
                && !op.reads().intersects(Heap::EXTENTS)
                && (op.reads().is_empty() || !op.has(Flags::COSTLY))
        }
    }
}

impl<'a> Map<'a> {
    fn recognise(
        function: &Function,
        found: &'a Loop,
        runs_once: impl Fn(Block) -> bool,
        is_inside: &impl Fn(Value) -> bool,
    ) -> Option<Map<'a>> {
        let params = &function.blocks[found.header].params;
        let strides: Vec<i64> = params
            .iter()
            .zip(carried(function, found)?)
            .map(|(&param, &next)| stride(function, param, next))
            .collect::<Option<_>>()?;
        let branch = &function.nodes[function.terminator(found.header)];
        let test = &function.nodes[*branch.args.first().filter(|_| {
            branch.op == Op::Branch
                && branch.successors().iter().map(|next| found.blocks.contains(next)).eq([true, false])
        })?];
        let counter = params.iter().position(|param| {
            test.imm == Imm::Cond(Cond::Lt) && test.op == Op::IntCompare && *param == test.args[0]
        })?;
        let nodes = found.placed_nodes(function);
        let &[(block, push)] =
            &nodes.filter(|&(_, value)| !is_thread_safe(&function.nodes[value])).collect::<Vec<_>>()[..]
        else {
            return None;
        };
        let node = &function.nodes[push];
        let is_map = node.op == Op::Push
            && node.layout() != Layout::Mixed
            && runs_once(block)
            && !is_inside(node.args[0])
            && strides[counter] == 1
            && !is_inside(test.args[1])
            && found
                .blocks
                .iter()
                .flat_map(|&block| &function.blocks[block].params)
                .all(|&param| function.ty(param).is(Type::SCALAR));
        is_map.then_some(Map {
            found,
            preheader: found.preheader?,
            strides,
            counter,
            end: test.args[1],
            push,
        })
    }

    /// Runs the workers before the loop. Gives their inputs: the output's elements and length, the
    /// counters' first values, then what the loop reads from outside.
    fn launch(
        &self,
        function: &mut Function,
        number: usize,
        is_inside: &impl Fn(Value) -> bool,
    ) -> Vec<Value> {
        let (push, entry) = (function.nodes[self.push].clone(), function.terminator(self.preheader));
        let (array, starts) = (push.args[0], function.nodes[entry].args.clone());
        let mut outside: Vec<Value> = Vec::new();
        for value in self.found.nodes(function) {
            for &arg in &function.nodes[value].args {
                outside.extend(
                    (!is_inside(arg) && !function.nodes[arg].floats() && !outside.contains(&arg))
                        .then_some(arg),
                );
            }
        }
        let constants: Vec<Value> = self.strides.iter().map(|&stride| function.int(stride)).collect();
        let zero = function.int(0);
        let mut emit = |op: Op, args: &[Value], imm| {
            let ty = if op == Op::Select { Type::INT } else { op.result() };
            function.add_before_terminator(self.preheader, push.derive(op, args, imm).typed(ty))
        };
        let (room, left) = (
            emit(Op::Room, &[array], push.imm.clone()),
            emit(Op::IntSub, &[self.end, starts[self.counter]], Imm::None),
        );
        let (fits, runs) = (
            emit(Op::IntCompare, &[left, room], Imm::Cond(Cond::Below)),
            emit(Op::IntCompare, &[starts[self.counter], self.end], Imm::Cond(Cond::Lt)),
        );
        let passes = emit(Op::Select, &[fits, left, room], Imm::None);
        let passes = emit(Op::Select, &[runs, passes, zero], Imm::None);
        let (elements, length) =
            (emit(Op::Data, &[array], Imm::None), emit(Op::ArrayLength, &[array], Imm::None));
        let inputs = [&[elements, length], &starts[..], &outside].concat();
        let done = emit(Op::RunWorkers, &[&[passes], &inputs[..]].concat(), Imm::Index(number as u32));
        let longer = emit(Op::IntAdd, &[length, done], Imm::None);
        emit(Op::SetLength, &[array, longer], Imm::None);
        let advance = |(&start, stride): (&Value, Value)| {
            let distance = emit(Op::IntMul, &[done, stride], Imm::None);
            emit(Op::IntAdd, &[start, distance], Imm::None)
        };
        function.nodes[entry].args = starts.iter().zip(constants).map(advance).collect();
        inputs
    }

    /// A function of the first pass, the last plus one, and the inputs.
    fn worker(&self, function: &Function, inputs: &[Value]) -> Function {
        let mut worker = Function::new(
            format!("{} worker", function.name).into(),
            function.role,
            function.rules,
            Default::default(),
        );
        let (entry, stop) =
            (worker.entry(), worker.states.push(FrameState { caller: None, point: 0, values: Vec::new() }));
        let [first, last] = [(); 2].map(|()| worker.add_param(entry, Type::INT));
        let given: Vec<Value> =
            inputs.iter().map(|&input| worker.add_param(entry, function.ty(input))).collect();
        let (elements, length, starts) = (given[0], given[1], &given[2..2 + self.strides.len()]);
        let mut values = SideTable::<Value, Option<Value>>::default();
        inputs
            .iter()
            .zip(&given)
            .skip(2 + starts.len())
            .for_each(|(&input, &param)| values[input] = Some(param));
        let mut offset = |start: Value, passes: Value, stride: i64| {
            let stride = worker.int(stride);
            let distance = worker.append(entry, Node::new(Op::IntMul, &[passes, stride], Imm::None));
            worker.append(entry, Node::new(Op::IntAdd, &[start, distance], Imm::None))
        };
        let arguments: Vec<Value> =
            starts.iter().zip(&self.strides).map(|(&start, &stride)| offset(start, first, stride)).collect();
        let (end, shift) = (offset(starts[self.counter], last, 1), offset(length, starts[self.counter], -1));

        let mut blocks = SideTable::<Block, Option<Block>>::default();
        for &block in &self.found.blocks {
            let copy = *blocks[block].insert(worker.add_block());
            function.blocks[block]
                .params
                .iter()
                .for_each(|&param| values[param] = Some(worker.add_param(copy, function.ty(param))));
        }
        let (header, done, null) =
            (blocks[self.found.header].unwrap_or(entry), worker.add_block(), worker.null());
        worker.jump(entry, header, &arguments);
        worker.append(done, Node::new(Op::Return, &[null], Imm::None));
        let counter = worker.blocks[header].params[self.counter];
        for (block, copy) in self.found.blocks.iter().filter_map(|&block| Some((block, blocks[block]?))) {
            for &value in &function.blocks[block].nodes {
                let mut node = Node {
                    state: function.nodes[value].state.map(|_| stop),
                    ..function.nodes[value].clone()
                };
                for arg in &mut node.args {
                    *arg = values[*arg].unwrap_or_else(|| {
                        worker.constant(function.nodes[*arg].imm.clone(), function.ty(*arg))
                    });
                }
                node.successors_mut().iter_mut().for_each(|target| *target = blocks[*target].unwrap_or(done));
                if value == self.push {
                    let place = worker.append(copy, Node::new(Op::IntAdd, &[counter, shift], Imm::None));
                    node = node.derive(
                        Op::StoreElement,
                        &[node.args[0], elements, place, node.args[1]],
                        node.imm.clone(),
                    );
                } else if node.op == Op::Branch && copy == header {
                    node.args[0] =
                        worker.append(copy, Node::new(Op::IntCompare, &[counter, end], Imm::Cond(Cond::Lt)));
                }
                values[value] = Some(worker.append(copy, node));
            }
        }
        super::simplify(&mut worker);
        worker
    }
}
