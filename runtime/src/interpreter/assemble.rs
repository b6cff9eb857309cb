//! Turns a function's generic IR into its register form.

use std::cell::Cell;

use foldhash::{HashMap, HashSet};
use smallvec::SmallVec;
use tercel_ir::analysis::{Cfg, Liveness, Loops, ValueSet};
use tercel_ir::{Block, Entity, Flags, Function, Node, Op, SideTable, Type, Value};

use super::bytecode::{Code, Instruction, Link, Opcode, Operand, Register, Registers, Site};
use super::registers::{self, Deaths, REGISTER_BYTES};
use super::select::{Selection, select};
use super::tiering::LoopState;
use crate::program::Proto;
use crate::value::RawValue;

/// Constants are copied into each new frame, so beyond this many they are loaded where they are used.
const MAX_PRELOADED: usize = 48;
/// For constants that are not preloaded, and for breaking cycles of moves.
const SCRATCH_REGISTERS: usize = 3;

impl Code {
    pub(crate) fn new(proto: &Proto) -> Code {
        let function = &proto.function;
        let cfg = Cfg::new(function);
        let (loops, liveness) = (Loops::new(&cfg), Liveness::new(function, &cfg));
        let new_site = |value| Site {
            link: Link::new(proto, &function.nodes[value]),
            cases: Default::default(),
            exits: Cell::new(0),
            hoisted_exits: Cell::new(0),
            operands: Box::default(),
            register: 0,
            pc: 0,
            instruction: 0,
            place: (function.entry(), 0),
        };
        let sites: Box<[Site]> = function.nodes.keys().map(new_site).collect();
        let mut deaths = SideTable::default();
        cfg.order.iter().for_each(|&block| deaths[block] = Some(Deaths::new(function, &liveness, block)));
        let preloaded = choose_preloaded(proto, &cfg, &loops);
        let (mut registers, count) = registers::assign(function, &cfg, &deaths, preloaded.len());
        preloaded
            .iter()
            .zip(0..)
            .for_each(|(&constant, number)| registers[constant] = Some(number * REGISTER_BYTES));

        let scratch = count as u32 * REGISTER_BYTES;
        let (instructions, starts, jumps) = (Vec::new(), SideTable::default(), Vec::new());
        let mut assembler = Assembler {
            proto,
            function,
            cfg: &cfg,
            loops: &loops,
            liveness: &liveness,
            registers,
            scratch,
            sites,
            instructions,
            starts,
            jumps,
        };
        for (rank, &block) in cfg.order.iter().enumerate() {
            let deaths = deaths[block].as_ref().expect("every block was analysed");
            assembler.block(block, deaths, cfg.order.get(rank + 1).copied());
        }
        assembler.resolve_jumps();

        let constants = preloaded.iter().map(|&constant| assembler.constant(constant)).collect();
        let Assembler { registers, mut sites, instructions, .. } = assembler;
        function
            .nodes
            .keys()
            .for_each(|value| sites[value.index()].register = registers[value].unwrap_or(scratch));
        let params = function.blocks[function.entry()].params.iter();
        Code {
            instructions: instructions.into(),
            sites,
            constants,
            register_count: count + SCRATCH_REGISTERS,
            params: params.map(|&param| (registers[param], Cell::new(Type::NEVER))).collect(),
            loop_states: loops.all.iter().map(|_| LoopState::new(proto.vm().options.tiering)).collect(),
            cfg,
            loops,
            liveness,
        }
    }
}

/// The constants that fast paths read, those in loops first.
fn choose_preloaded(proto: &Proto, cfg: &Cfg, loops: &Loops) -> Vec<Value> {
    let (function, mut chosen) = (&proto.function, Vec::new());
    let (inside, outside): (Vec<Block>, _) =
        cfg.order.iter().partition(|&&block| loops.innermost(block).is_some());
    for &value in inside.iter().chain(&outside).flat_map(|&block| &function.blocks[block].nodes) {
        for &operand in select(proto, &function.nodes[value]).operands {
            if function.nodes[operand].floats() && chosen.len() < MAX_PRELOADED && !chosen.contains(&operand)
            {
                chosen.push(operand);
            }
        }
    }
    chosen
}

struct Assembler<'a> {
    proto: &'a Proto,
    function: &'a Function,
    cfg: &'a Cfg,
    loops: &'a Loops,
    liveness: &'a Liveness,
    registers: Registers,
    scratch: Register,
    sites: Box<[Site]>,
    instructions: Vec<Instruction>,
    starts: SideTable<Block, usize>,
    jumps: Vec<(usize, Block)>,
}

impl Assembler<'_> {
    fn emit(&mut self, opcode: Opcode, node: Value, dst: Register, [a, b, c]: [u32; 3]) -> &mut Instruction {
        let (node, b, c) = (node.index() as u32, b.into(), c.into());
        self.instructions.push_mut(Instruction {
            opcode,
            dying: 0,
            node,
            dst,
            a,
            b,
            c,
            seen: Cell::default(),
        })
    }

    fn constant(&self, value: Value) -> RawValue {
        match &self.sites[value.index()].link {
            Link::Value(constant) => constant.raw(),
            _ => unreachable!("only constants float in generic IR"),
        }
    }

    fn load(&mut self, node: Value, dst: Register, constant: Value) {
        let RawValue { kind, bits } = self.constant(constant);
        self.emit(Opcode::Load, node, dst, [kind as u32, bits as u32, (bits >> 32) as u32]);
    }

    fn count(&mut self, opcode: Opcode, node: Value, value: Value, register: Register) {
        if self.function.ty(value).may_be(Type::COUNTED) {
            self.emit(opcode, node, 0, [register, 0, 0]);
        }
    }

    fn release(&mut self, node: Value, value: Value) {
        if let Some(register) = self.registers[value] {
            self.count(Opcode::Release, node, value, register);
        }
    }

    /// Releases what a block still holds but the next one does not need.
    fn release_on_edge(&mut self, node: Value, from: Block, needed: &ValueSet) {
        for value in
            self.liveness.live_out(self.function, from).iter().filter(|&value| !needed.contains(value))
        {
            self.release(node, value);
        }
    }

    fn block(&mut self, block: Block, deaths: &Deaths, next: Option<Block>) {
        let nodes = &self.function.blocks[block].nodes;
        self.starts[block] = self.instructions.len();
        if let [from] = self.cfg.predecessors[block][..] {
            let entered_by = &self.function.nodes[self.function.terminator(from)];
            // Unwinding releases for a handler, and a jump for its target.
            if entered_by.op == Op::Branch
                || (entered_by.op == Op::Try && entered_by.successors()[0] == block)
            {
                self.release_on_edge(nodes[0], from, &self.liveness.live_in[block]);
            }
        }
        for (index, (&value, dying)) in nodes.iter().zip(&deaths.at).enumerate() {
            let node = &self.function.nodes[value];
            self.sites[value.index()].place = (block, index as u32);
            self.sites[value.index()].pc = self.instructions.len() as u32;
            match node.op {
                Op::Jump => self.pass_arguments(value, block, dying),
                Op::Return => self.release_on_edge(value, block, &node.args.iter().copied().collect()),
                _ => {}
            }
            if !matches!(node.op, Op::Jump | Op::Try) {
                self.node(value, node, dying, nodes.get(index + 1).copied());
            }
            if node.op.has(Flags::TERMINATOR) {
                self.leave(value, block, next);
            }
        }
    }

    fn node(&mut self, value: Value, node: &Node, dying: &[Value], next: Option<Value>) {
        let Selection { mut opcode, operands, extra } = select(self.proto, node);
        let is_returned = |&arg: &Value| node.op == Op::Return && !self.function.nodes[arg].floats();
        let dying: ValueSet =
            dying.iter().copied().chain(node.args.iter().copied().filter(is_returned)).collect();
        let describe = |(&arg, is_last_use): (&Value, bool)| match self.registers[arg] {
            _ if self.function.nodes[arg].floats() => Operand::Constant(self.constant(arg)),
            Some(register) if is_last_use => Operand::Move(register),
            register => Operand::Copy(register.expect("a used value has a register")),
        };
        let described = node.args.iter().zip(last_uses(&node.args, &dying)).map(describe).collect();
        let dying_bits =
            (0..).zip(last_uses(operands, &dying)).map(|(index, is_last)| u8::from(is_last) << index).sum();
        self.sites[value.index()].operands = described;

        let mut fields = [0, 0, extra];
        for (index, &operand) in operands.iter().enumerate() {
            fields[index] = self.registers[operand].unwrap_or(self.scratch + index as u32 * REGISTER_BYTES);
            if self.registers[operand].is_none() {
                self.load(value, fields[index], operand);
            }
        }
        let mut dst = self.registers[value].unwrap_or(self.scratch);
        let feeds = |next: &Node| next.op == Op::Branch && next.args[0] == value;
        match (opcode, &self.sites[value.index()].link) {
            (Opcode::Compare, _) if next.is_some_and(|next| feeds(&self.function.nodes[next])) => {
                opcode = Opcode::CompareBranch
            }
            (Opcode::SetField, _) => dst = std::mem::take(&mut fields[1]),
            (_, Link::Global(_, cell)) => {
                [fields[1], fields[2]] = [cell.slot_address() as u32, (cell.slot_address() >> 32) as u32]
            }
            _ => {}
        }
        self.sites[value.index()].instruction = self.instructions.len() as u32;
        self.emit(opcode, value, dst, fields).dying = dying_bits;
        if dying.contains(value) {
            self.release(value, value);
        }
    }

    fn leave(&mut self, terminator: Value, block: Block, next: Option<Block>) {
        let node = &self.function.nodes[terminator];
        let Some(&target) = node.successors().first() else { return };
        if node.op == Op::Branch {
            self.jumps.push((self.instructions.len() - 1, node.successors()[1]));
        }
        if Some(target) != next {
            let closed = self.loops.headed_by(target).filter(|_| self.cfg.is_back_edge(block, target));
            self.jumps.push((self.instructions.len(), target));
            self.emit(
                closed.map_or(Opcode::Jump, |_| Opcode::Loop),
                terminator,
                0,
                [0, closed.unwrap_or(0) as u32, 0],
            );
        }
    }

    fn pass_arguments(&mut self, jump: Value, from: Block, dying: &[Value]) {
        let node = &self.function.nodes[jump];
        let target = node.successors()[0];
        let needed = &self.liveness.live_in[target];
        let (mut moves, mut loads, mut moved) = (Vec::new(), Vec::new(), HashSet::default());
        for (&arg, &param) in node.args.iter().zip(&self.function.blocks[target].params) {
            let Some(to) = self.registers[param] else { continue };
            match self.registers[arg].filter(|_| !self.function.nodes[arg].floats()) {
                Some(register) => {
                    if !moved.insert(arg) || needed.contains(arg) {
                        self.count(Opcode::Retain, jump, arg, register);
                    }

                    moves.extend((to != register).then_some((to, register)));
                }
                None => loads.push((to, arg)),
            }
        }
        dying.iter().filter(|value| !moved.contains(*value)).for_each(|&value| self.release(jump, value));
        self.release_on_edge(jump, from, &needed.iter().chain(moved).collect());
        for (to, source) in in_safe_order(&moves, self.scratch) {
            self.emit(Opcode::Move, jump, to, [source, 0, 0]);
        }
        for (to, constant) in loads {
            self.load(jump, to, constant);
            self.count(Opcode::Retain, jump, constant, to);
        }
    }

    fn resolve_jumps(&mut self) {
        let targets: HashMap<usize, usize> =
            self.jumps.iter().map(|&(at, block)| (at, self.starts[block])).collect();
        for (&at, &(mut target)) in &targets {
            while self.instructions[target].opcode == Opcode::Jump {
                target = targets[&target];
            }
            self.instructions[at]
                .c
                .set(((target as isize - at as isize) * size_of::<Instruction>() as isize) as u32);
        }
    }
}

/// For each operand, whether it is the last mention of a dying value.
fn last_uses(operands: &[Value], dying: &ValueSet) -> SmallVec<[bool; 8]> {
    let mut mentioned = HashSet::default();
    let is_last = |&operand: &Value| dying.contains(operand) && mentioned.insert(operand);
    let mut answers: SmallVec<_> = operands.iter().rev().map(is_last).collect();
    answers.reverse();
    answers
}

/// Orders simultaneous moves, each a target and a source, so that none overwrites what another has yet to read.
fn in_safe_order(moves: &[(Register, Register)], scratch: Register) -> Vec<(Register, Register)> {
    let (mut sources, mut readers) =
        (HashMap::from_iter(moves.iter().copied()), HashMap::<Register, u32>::default());
    moves.iter().for_each(|&(_, source)| *readers.entry(source).or_default() += 1);
    let mut ordered = Vec::new();
    for &(mut to, _) in moves {
        while readers.get(&to).is_none_or(|&count| count == 0)
            && let Some(source) = sources.remove(&to)
        {
            ordered.push((to, source));
            readers.entry(source).and_modify(|count| *count -= 1);
            to = source;
        }
    }
    // What is left are cycles.
    for &(first, _) in moves {
        ordered.extend(sources.contains_key(&first).then_some((scratch, first)));
        let mut to = first;
        while let Some(source) = sources.remove(&to) {
            ordered.push((to, if source == first { scratch } else { source }));
            to = source;
        }
    }
    ordered
}
