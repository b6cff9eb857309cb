//! A function's graph: blocks of nodes, and the frame states that they refer to.

use foldhash::HashMap;
use smallvec::SmallVec;

use crate::{
    Block, CallShape, Cond, Entity, Flags, Heap, Imm, Kind, Layout, Name, Op, Position, Role, Rules,
    SideTable, Signature, State, Table, Type, Value,
};

pub type Args = SmallVec<[Value; 4]>;

#[derive(Clone)]
pub struct Function {
    pub name: Name,
    /// How scripts print it.
    pub display: Name,
    pub position: Position,
    pub role: Role,
    pub rules: Rules,
    pub signature: Signature,
    pub blocks: Table<Block, BlockData>,
    pub nodes: Table<Value, Node>,
    pub states: Table<State, FrameState>,
    constants: HashMap<Imm, Value>,
}

#[derive(Clone, Default)]
pub struct BlockData {
    pub params: Vec<Value>,
    pub nodes: Vec<Value>,
    /// Where an error in this block goes.
    pub handler: Option<Block>,
    /// Rarely runs, so its code is placed out of line.
    pub cold: bool,
}

#[derive(Clone)]
pub struct Node {
    pub op: Op,
    pub args: Args,
    pub imm: Imm,
    pub ty: Type,
    /// Where to resume if a guard fails, or where the handler of a call is.
    pub state: Option<State>,
    pub position: Position,
    /// Which generic node a specialised one came from. Only the JIT interprets it.
    pub site: u32,
    /// Must not move, because moving it made a guard fail or would make it trap.
    pub pinned: bool,
    /// Was moved out of a loop on speculation.
    pub hoisted: bool,
    /// An allocation that belongs to no block: only an exit that needs it performs it.
    pub deferred: bool,
}

/// What the interpreter needs to go on: the live values of one frame, and the frames that called it.
#[derive(Clone)]
pub struct FrameState {
    pub caller: Option<State>,
    /// Where the frame resumes. Only the JIT interprets it.
    pub point: u32,
    pub values: Vec<Value>,
}

impl Node {
    pub fn new(op: Op, args: &[Value], imm: Imm) -> Node {
        Node {
            op,
            args: args.into(),
            imm,
            ty: op.result(),
            state: None,
            position: Position::default(),
            site: 0,
            pinned: false,
            hoisted: false,
            deferred: false,
        }
    }

    /// A new node that is attributed to the same place as this one.
    pub fn derive(&self, op: Op, args: &[Value], imm: Imm) -> Node {
        Node { position: self.position, site: self.site, ..Node::new(op, args, imm) }
    }

    pub fn typed(self, ty: Type) -> Node {
        Node { ty, ..self }
    }

    /// Whether it is available everywhere, instead of being defined in a block.
    pub fn floats(&self) -> bool {
        self.op == Op::Const || self.deferred
    }

    /// Whether it may leave compiled code at its own state.
    pub fn exits(&self) -> bool {
        self.op.has(Flags::GUARDS) && self.state.is_some()
    }

    /// Whether it is a guard that cannot fail where it stands.
    pub fn is_proved(&self) -> bool {
        self.op.has(Flags::GUARDS) && self.state.is_none()
    }

    /// Its arithmetic without the check.
    pub fn unchecked(&self) -> Node {
        Node { op: self.op.unchecked(), imm: Imm::None, state: None, ..self.clone() }
    }

    pub fn successors(&self) -> &[Block] {
        match &self.imm {
            Imm::Target(block) => std::slice::from_ref(block),
            Imm::Targets(blocks, _) => blocks,
            _ => &[],
        }
    }

    pub fn successors_mut(&mut self) -> &mut [Block] {
        match &mut self.imm {
            Imm::Target(block) => std::slice::from_mut(block),
            Imm::Targets(blocks, _) => blocks,
            _ => &mut [],
        }
    }

    pub fn flag(&self) -> bool {
        self.imm == Imm::Flag(true)
    }
}

/// Defines the accessors for immediates that an op is known to have.
macro_rules! immediates {
    ($($name:ident: $variant:ident -> $ty:ty, |$bound:ident| $value:expr;)*) => {
        impl Node {$(
            #[track_caller]
            pub fn $name(&self) -> $ty {
                match &self.imm {
                    Imm::$variant($bound) => $value,
                    other => unreachable!("{} has the immediate {other:?}", self.op.text()),
                }
            }
        )*}
    };
}

immediates! {
    name: Name -> &Name, |name| name;
    index: Index -> usize, |index| *index as usize;
    cond: Cond -> Cond, |cond| *cond;
    tested: Type -> Type, |ty| *ty;
    layout: Layout -> Layout, |layout| *layout;
    limits: Limits -> crate::Limits, |limits| *limits;
    call: Call -> &CallShape, |shape| shape;
}

impl Function {
    /// A function with an empty entry block that has no parameters yet.
    pub fn new(name: Name, role: Role, rules: Rules, signature: Signature) -> Function {
        let mut blocks = Table::default();
        blocks.push(BlockData::default());
        Function {
            display: name.clone(),
            name,
            position: Position::default(),
            role,
            rules,
            signature,
            blocks,
            nodes: Table::default(),
            states: Table::default(),
            constants: HashMap::default(),
        }
    }

    pub fn entry(&self) -> Block {
        Block::new(0)
    }

    pub fn add_block(&mut self) -> Block {
        self.blocks.push(BlockData::default())
    }

    pub fn add_param(&mut self, block: Block, ty: Type) -> Value {
        let param = self.nodes.push(Node::new(Op::Param, &[], Imm::None).typed(ty));
        self.blocks[block].params.push(param);
        param
    }

    pub fn append(&mut self, block: Block, node: Node) -> Value {
        let value = self.nodes.push(node);
        self.blocks[block].nodes.push(value);
        value
    }

    pub fn jump(&mut self, from: Block, to: Block, args: &[Value]) -> Value {
        self.append(from, Node::new(Op::Jump, args, Imm::Target(to)))
    }

    /// Ends a block with a branch to two new ones: the one for true, then the one for false.
    pub fn branch(&mut self, from: Block, condition: Value) -> [Block; 2] {
        let handler = self.blocks[from].handler;
        let targets = [(); 2].map(|()| self.blocks.push(BlockData { handler, ..BlockData::default() }));
        self.append(from, Node::new(Op::Branch, &[condition], Imm::Targets(targets, 128)));
        targets
    }

    /// Puts an existing node at the end of a finished block.
    pub fn insert_before_terminator(&mut self, block: Block, value: Value) {
        let nodes = &mut self.blocks[block].nodes;
        nodes.insert(nodes.len() - 1, value);
    }

    /// Puts a new node at the end of a finished block.
    pub fn add_before_terminator(&mut self, block: Block, node: Node) -> Value {
        let value = self.nodes.push(node);
        self.insert_before_terminator(block, value);
        value
    }

    pub fn terminator(&self, block: Block) -> Value {
        *self.blocks[block].nodes.last().expect("a finished block ends in a terminator")
    }

    pub fn successors(&self, block: Block) -> &[Block] {
        self.nodes[self.terminator(block)].successors()
    }

    pub fn ty(&self, value: Value) -> Type {
        self.nodes[value].ty
    }

    /// A value, then the values that it narrows.
    pub fn aliases(&self, value: Value) -> impl Iterator<Item = Value> {
        std::iter::successors(Some(value), |&value| {
            self.nodes[value].op.has(Flags::NARROWS).then(|| self.nodes[value].args[0])
        })
    }

    pub fn constant(&mut self, imm: Imm, ty: Type) -> Value {
        let nodes = &mut self.nodes;
        let define = |imm: &Imm| nodes.push(Node::new(Op::Const, &[], imm.clone()).typed(ty));
        *self.constants.entry(imm).or_insert_with_key(define)
    }

    pub fn scalar(&mut self, kind: Kind, payload: u64) -> Value {
        self.constant(Imm::Scalar(kind, payload), Type::of(kind))
    }

    pub fn null(&mut self) -> Value {
        self.scalar(Kind::Null, 0)
    }

    pub fn unset(&mut self) -> Value {
        self.scalar(Kind::Unset, 0)
    }

    pub fn bool(&mut self, truth: bool) -> Value {
        self.scalar(Kind::Bool, truth.into())
    }

    pub fn int(&mut self, number: i64) -> Value {
        self.scalar(Kind::Int, number as u64)
    }

    pub fn float(&mut self, number: f64) -> Value {
        self.scalar(Kind::Float, number.to_bits())
    }

    /// The payload of a scalar constant of this kind.
    pub fn payload(&self, value: Value, kind: Kind) -> Option<u64> {
        match self.nodes[value] {
            Node { op: Op::Const, imm: Imm::Scalar(found, payload), .. } if found == kind => Some(payload),
            _ => None,
        }
    }

    pub fn as_bool(&self, value: Value) -> Option<bool> {
        self.payload(value, Kind::Bool).map(|payload| payload != 0)
    }

    pub fn as_int(&self, value: Value) -> Option<i64> {
        self.payload(value, Kind::Int).map(|payload| payload as i64)
    }

    pub fn as_float(&self, value: Value) -> Option<f64> {
        self.payload(value, Kind::Float).map(f64::from_bits)
    }

    /// The part of the heap that a node reads.
    pub fn reads(&self, node: &Node) -> Heap {
        node.op.reads() & self.reach(node)
    }

    /// The part of the heap that a node writes.
    pub fn writes(&self, node: &Node) -> Heap {
        node.op.writes() & self.reach(node)
    }

    /// Everything but the parts of the heap that a node's constants rule out.
    fn reach(&self, node: &Node) -> Heap {
        let only = |group: Heap, part: Heap| (Heap::ALL - group) | part;
        match (&node.imm, node.args.get(2)) {
            (Imm::Layout(Layout::Ints), _) => only(Heap::ELEMENTS, Heap::INTS),
            (Imm::Layout(_), _) if node.op == Op::HasLayout => Heap::ALL,
            (Imm::Layout(Layout::Floats), _) => only(Heap::ELEMENTS | Heap::NARROWNESS, Heap::FLOATS),
            (Imm::Layout(Layout::Bools), _) => only(Heap::ELEMENTS | Heap::NARROWNESS, Heap::BOOLS),
            (Imm::Layout(Layout::Mixed), _) => only(Heap::ELEMENTS | Heap::NARROWNESS, Heap::ITEMS),
            (Imm::Global(number, _), _) => Heap::GLOBALS.member((*number).into()),
            (_, Some(&slot)) if matches!(node.op, Op::LoadField | Op::StoreField | Op::UnshareSlot) => {
                self.as_int(slot).map_or(Heap::ALL, |slot| Heap::FIELDS.member(slot as u64))
            }
            _ => Heap::ALL,
        }
    }

    /// Visits the values that a node needs from blocks: its operands, then those of its state.
    pub fn for_each_use(&self, node: &Node, mut visit: impl FnMut(Value)) {
        node.args.iter().for_each(|&arg| self.visit_defined(arg, &mut visit));
        self.for_each_in_state(node.state, visit);
    }

    /// Visits the values that a state needs from blocks, its callers' and its deferred allocations' too.
    pub fn for_each_in_state(&self, mut state: Option<State>, mut visit: impl FnMut(Value)) {
        while let Some(frame) = state.map(|state| &self.states[state]) {
            frame.values.iter().for_each(|&value| self.visit_defined(value, &mut visit));
            state = frame.caller;
        }
    }

    fn visit_defined(&self, value: Value, visit: &mut impl FnMut(Value)) {
        match &self.nodes[value] {
            node if node.floats() => node.args.iter().for_each(|&arg| self.visit_defined(arg, visit)),
            _ => visit(value),
        }
    }

    /// A copy of a state, and of its callers, with other values.
    pub fn map_state(&mut self, state: State, map: &impl Fn(Value) -> Value) -> State {
        let FrameState { caller, point, values } = self.states[state].clone();
        let caller = caller.map(|caller| self.map_state(caller, map));
        self.states.push(FrameState { caller, point, values: values.into_iter().map(map).collect() })
    }

    /// Rewrites every use of a value that has a replacement. Replacements may chain.
    pub fn replace_uses(&mut self, replacements: &SideTable<Value, Option<Value>>) {
        let resolve = |value: &mut Value| {
            while let Some(replacement) = replacements[*value] {
                *value = replacement;
            }
        };
        self.nodes.values_mut().flat_map(|node| &mut node.args).for_each(resolve);
        self.states.values_mut().flat_map(|state| &mut state.values).for_each(resolve);
    }
}
