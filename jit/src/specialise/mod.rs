//! Rewrites generic IR into specialised IR, by what the interpreter has seen.
//!
//! This is one abstract interpretation of the function, which also inlines calls and prunes the
//! paths that never ran. Each generic node gets a *fast path* that first checks and then acts. A
//! failed check normally exits. At a site that is known to be irregular the same checks become
//! branches to the runtime's generic operation, so one odd line does not cost the loop around it.
//!
//! A guard resumes at the latest *checkpoint*, a state since which nothing has had an effect. The
//! interpreter repeats the few pure nodes in between, and so widens their feedback by itself.

mod arithmetic;
mod attempt;
mod builtins;
mod calls;
mod comparisons;
mod containers;
mod flow;
mod fresh;
mod loops;
mod nodes;
mod numbers;
mod records;

use attempt::Attempt;
use flow::Edge;
use foldhash::HashMap;
use fresh::Fresh;
use tercel_ir::passes::{Folded, fold};
use tercel_ir::{Block, Flags, FrameState, Function, Imm, Kind, Node, Op, SideTable, State, Type, Value};
use tercel_runtime::Vm;
use tercel_runtime::interpreter::{Code, Depth, Link, Point, Seen, Site};
use tercel_runtime::program::Proto;
use tercel_runtime::value::{self, RawValue, View};

use crate::unit::{Entry, InlinedFrame, Origin, Refusal, Unit};

/// Compile time grows faster than size, so a larger unit is left to the interpreter and to its inner loops.
const MAX_GENERIC_NODES: usize = 3000;
/// Rounds in which loop parameters may widen, before all of them are taken to be anything.
const MAX_ROUNDS: usize = 12;
/// After this many exits a site's checks branch to the runtime instead.
const EXITS_UNTIL_CAREFUL: u8 = 2;

pub fn specialise(vm: &Vm, proto: &'static Proto, entry: Entry) -> Result<(Function, Unit), Refusal> {
    let blocks = match entry {
        Entry::Call => &proto.code().cfg.order,
        Entry::Loop(index) => &proto.code().loops.all[index].blocks,
    };
    if size_of_blocks(proto, blocks) > MAX_GENERIC_NODES {
        return Err(Refusal::TooLarge);
    }
    let mut hints = HashMap::default();
    for round in 0..=MAX_ROUNDS {
        let mut specialiser = Specialiser::new(vm, proto, entry, hints, round == MAX_ROUNDS);
        specialiser.build();
        if !specialiser.must_restart {
            return Ok((specialiser.f, specialiser.unit));
        }
        hints = specialiser.hints;
    }
    Err(Refusal::Fault)
}

fn size_of_blocks(proto: &Proto, blocks: &[Block]) -> usize {
    blocks.iter().map(|&block| proto.function.blocks[block].nodes.len()).sum()
}

/// The function that is being walked: the unit's own, or an inlined one.
struct Frame {
    index: usize,
    proto: &'static Proto,
    code: &'static Code,
    /// The specialised value of each generic one that is live here.
    values: SideTable<Value, Option<Value>>,
    /// The edges that have reached each generic block so far.
    edges: SideTable<Block, Vec<Edge>>,
    /// The blocks that return, each with its result.
    returns: Vec<attempt::Arm>,
    caller: Option<State>,
    /// Where an error that leaves this frame is caught, if that is within the unit.
    outer_handler: Option<State>,
}

impl Frame {
    fn new(
        index: usize,
        proto: &'static Proto,
        caller: Option<State>,
        outer_handler: Option<State>,
    ) -> Frame {
        Frame {
            index,
            proto,
            code: proto.code(),
            values: SideTable::default(),
            edges: SideTable::default(),
            returns: Vec::new(),
            caller,
            outer_handler,
        }
    }
}

struct Specialiser<'a> {
    vm: &'a Vm,
    f: Function,
    unit: Unit,
    frame: Frame,
    /// The block being filled, unless this point is unreachable.
    block: Option<Block>,
    /// The generic node at hand.
    site: u32,
    checkpoint: Option<State>,
    attempt: Attempt,
    /// Whether code that has not run may be assumed not to.
    speculates: bool,
    /// Identifies the inlined call or the copy of a loop at hand, from one round to the next.
    path: u64,
    /// By path, the types that a loop's parameters have turned out to need.
    hints: HashMap<u64, Vec<Type>>,
    widens_fully: bool,
    must_restart: bool,
    fresh: Fresh,
    /// What a constant that is an object stands for.
    objects: HashMap<Value, value::Value>,
    /// How many generic nodes have been inlined, and in how many loops the node at hand is.
    inlined_size: usize,
    loop_depth: usize,
    /// The deepest inlined frame. Its high half says that the unit itself has effects.
    extent: Depth,
}

impl<'a> Specialiser<'a> {
    fn new(
        vm: &'a Vm,
        proto: &'static Proto,
        entry: Entry,
        hints: HashMap<u64, Vec<Type>>,
        widens_fully: bool,
    ) -> Specialiser<'a> {
        let generic = &proto.function;
        let own = Depth::default().inside(proto);
        // A loop is given the depth of its own frame, and a call that of its caller.
        let depth = if entry == Entry::Call { own } else { Depth(own.0 & Depth::NO_EFFECTS) };
        let unit = Unit {
            entry,
            generation: entry.heat(proto).generation(),
            frames: vec![InlinedFrame { proto, caller: None, depth }],
            origins: Vec::new(),
            points: Vec::new(),
            plans: Vec::new(),
            reasons: Vec::new(),
            wants_workers: proto.code().loop_states.iter().any(|state| state.is_long.get()),
            tables: Vec::new(),
            chaos: fastrand::Rng::with_seed(0).into(),
        };
        let f = Function::new(generic.name.clone(), generic.role, generic.rules, Default::default());
        Specialiser {
            vm,
            block: Some(f.entry()),
            f,
            unit,
            frame: Frame::new(0, proto, None, None),
            site: 0,
            checkpoint: None,
            attempt: Attempt::default(),
            speculates: entry.heat(proto).may_speculate(),
            path: 0,
            hints,
            widens_fully,
            must_restart: false,
            fresh: Fresh::default(),
            objects: HashMap::default(),
            inlined_size: 0,
            loop_depth: 0,
            extent: Depth(u64::from(depth.calls()) | if proto.has_effects { Depth::NO_EFFECTS } else { 0 }),
        }
    }

    fn build(&mut self) {
        let (generic, code) = (&self.frame.proto.function, self.frame.code);
        let (start, point, types) = match self.unit.entry {
            Entry::Call => (
                generic.entry(),
                Point::Entry,
                (0..=generic.signature.parameters.len()).map(|index| code.param_types(index)).collect(),
            ),
            Entry::Loop(index) => {
                let header = code.loops.all[index].header;
                (
                    header,
                    Point::Before(generic.blocks[header].nodes[0]),
                    code.loop_states[index].entry_types.borrow().clone(),
                )
            }
        };
        self.visit(generic.blocks[start].nodes[0]);
        let inputs: Vec<Value> = code.live_at(generic, point).iter().collect();
        for &input in &inputs {
            let is_closure = input == generic.blocks[generic.entry()].params[0];
            self.frame.values[input] =
                Some(self.f.add_param(self.f.entry(), if is_closure { Type::CLOSURE } else { Type::ANY }));
        }
        self.checkpoint = Some(self.state_at(point, None));
        let check = self.guard(Op::CheckDepth, &[], Imm::None);
        for (&input, seen) in inputs.iter().zip(types) {
            let raw = self.value(input);
            self.frame.values[input] = Some(self.assume_seen(raw, seen));
        }
        self.checkpoint = None;
        self.go_to(start, None);
        match self.unit.entry {
            Entry::Call => self.region(None),
            Entry::Loop(index) => self.build_loop(index),
        }
        self.f.nodes[check].imm = Imm::Scalar(Kind::Word, self.extent.0);
    }

    /// Makes a generic node the one at hand.
    fn visit(&mut self, node: Value) {
        self.site = self.unit.origins.len() as u32;
        self.unit.origins.push(Origin { frame: self.frame.index, node, seen: self.frame.code.seen(node) });
    }

    fn id(&self) -> Value {
        self.unit.origins[self.site as usize].node
    }

    fn generic(&self) -> &'static Node {
        &self.frame.proto.function.nodes[self.id()]
    }

    fn feedback(&self) -> &'static Site {
        self.frame.code.site(self.id())
    }

    fn seen(&self) -> Seen {
        self.frame.code.seen(self.id())
    }

    fn depth(&self) -> Depth {
        self.unit.frames[self.frame.index].depth
    }

    /// The specialised value of a generic one.
    fn value(&mut self, generic: Value) -> Value {
        match &self.frame.code.site(generic).link {
            Link::Value(constant) => self.constant(constant),
            _ => self.frame.values[generic].expect("a value is defined before it is used"),
        }
    }

    fn constant(&mut self, constant: &value::Value) -> Value {
        let RawValue { kind, bits } = constant.raw();
        let imm = match constant.view() {
            View::Builtin(builtin) => Imm::Address(builtin.name.into(), bits as usize),
            View::Str(text) => Imm::Address(format!("{:?}", text.text()).into(), bits as usize),
            _ if constant.ty().is(Type::COUNTED) => Imm::Address("object".into(), bits as usize),
            _ => Imm::Scalar(kind, bits),
        };
        let value = self.f.constant(imm, constant.ty());
        self.objects.entry(value).or_insert_with(|| constant.clone());
        value
    }

    fn ty(&self, value: Value) -> Type {
        self.f.ty(value)
    }

    fn node(&self, op: Op, args: &[Value], imm: Imm) -> Node {
        let (position, pinned) =
            (self.generic().position, self.feedback().hoisted_exits.get() >= EXITS_UNTIL_CAREFUL);
        Node { position, site: self.site, pinned, ..Node::new(op, args, imm) }
    }

    /// Appends a node, unless it folds away. In unreachable code it goes to no block.
    fn push(&mut self, mut node: Node) -> Value {
        match fold(&mut self.f, &mut node) {
            Folded::Kept => {}
            Folded::Replaced(value) => return value,
            Folded::Removed => return self.f.null(),
        }
        let has_effect = !node.op.writes().is_empty() && !node.op.has(Flags::IDEMPOTENT);
        // An older state would keep a reference to what the node consumes, and make that look shared.
        if has_effect || node.op.has(Flags::RELEASES) {
            self.checkpoint = None;
        }
        let value = self.f.nodes.push(node);
        self.fresh.observe(value, &self.f.nodes[value]);
        if let Some(block) = self.block {
            self.f.blocks[block].nodes.push(value);
        }
        value
    }

    fn emit(&mut self, op: Op, args: &[Value]) -> Value {
        self.emit_with(op, args, Imm::None)
    }

    fn emit_with(&mut self, op: Op, args: &[Value], imm: Imm) -> Value {
        self.push(self.node(op, args, imm))
    }

    /// Appends a node that exits when its assumption fails.
    fn guard(&mut self, op: Op, args: &[Value], imm: Imm) -> Value {
        let state = Some(self.state());
        self.push(Node { state, ..self.node(op, args, imm) })
    }

    /// Appends a node that may raise an error.
    fn fallible(&mut self, node: Node) -> Value {
        let state = self.handler_state();
        self.push(Node { state, ..node })
    }

    fn terminate(&mut self, node: Node) {
        if let Some(block) = self.block.take() {
            self.f.append(block, node);
        }
    }

    /// The state for a guard: the checkpoint, or else a new one before the node at hand.
    fn state(&mut self) -> State {
        let state = self.checkpoint.unwrap_or_else(|| self.state_at(Point::Before(self.id()), None));
        *self.checkpoint.insert(state)
    }

    fn state_at(&mut self, point: Point, result: Option<Value>) -> State {
        let live = self.frame.code.live_at(&self.frame.proto.function, point);
        let values = live.iter().map(|generic| self.value(generic)).chain(result).collect();
        self.unit.points.push((self.frame.index, point));
        self.f.states.push(FrameState {
            caller: self.frame.caller,
            point: self.unit.points.len() as u32 - 1,
            values,
        })
    }

    /// The state of the handler that an error here would reach, if that is within the unit.
    fn handler_state(&mut self) -> Option<State> {
        let generic = &self.frame.proto.function;
        let handler = generic.blocks[self.frame.code.block_of(self.id())].handler;
        handler
            .map(|handler| self.state_at(Point::Before(generic.blocks[handler].nodes[0]), None))
            .or(self.frame.outer_handler)
    }
}
