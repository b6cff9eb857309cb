//! Global value numbering: a node is replaced by an equal one that dominates it.
//!
//! Each part of the heap has a version, which a write or a merge of different versions renews. A
//! read is numbered with the newest version among the parts that it reads, so redundant loads and
//! guards go like any other node. A store makes its value the answer to the matching load.
//!
//! It also applies what dominating tests have shown: the truth of conditions, and narrower types.

use foldhash::HashMap;
use smallvec::SmallVec;

use super::fold::{Folded, fold};
use crate::analysis::{Cfg, Loops};
use crate::{Args, Block, Function, Heap, Imm, Layout, Node, Op, SideTable, Type, Value};

type Versions = [u32; 64];
type Key = (Op, Args, Imm, Type, u32);
/// Values that are valid in the blocks that a given one dominates.
type Scoped = SmallVec<[(Block, Value); 1]>;

pub(super) fn run(function: &mut Function) {
    let cfg = Cfg::new(function);
    let loops = Loops::new(&cfg);
    let mut numbering = Numbering {
        function,
        cfg: &cfg,
        versions: [0; 64],
        newest: 0,
        known: HashMap::default(),
        refined: SideTable::default(),
        replacements: SideTable::default(),
    };
    let mut at_exit = SideTable::<Block, Option<Versions>>::default();
    for &block in &cfg.order {
        let mut entering = cfg.predecessors[block].iter().filter_map(|&from| at_exit[from]);
        numbering.versions = entering.next().unwrap_or([0; 64]);
        let differs = |other: Versions| {
            (0..64).map(|part| u64::from(other[part] != numbering.versions[part]) << part).sum::<u64>()
        };
        let merged = Heap::from_bits_retain(entering.map(differs).fold(0, |all, parts| all | parts));
        numbering.renew(
            merged
                | loops
                    .headed_by(block)
                    .map_or(Heap::empty(), |index| loops.all[index].writes(numbering.function)),
        );
        numbering.block(block);
        at_exit[block] = Some(numbering.versions);
    }
    let replacements = numbering.replacements;
    function.replace_uses(&replacements);
    super::simplify(function);
}

struct Numbering<'a> {
    function: &'a mut Function,
    cfg: &'a Cfg,
    versions: Versions,
    newest: u32,
    known: HashMap<Key, Scoped>,
    /// For a condition its truth, and for any other value itself with a narrower type.
    refined: SideTable<Value, Scoped>,
    replacements: SideTable<Value, Option<Value>>,
}

fn parts(heap: Heap) -> impl Iterator<Item = usize> {
    let rest = std::iter::successors(Some(heap.bits()), |bits| Some(bits & bits.wrapping_sub(1)));
    rest.take_while(|&bits| bits != 0).map(|bits| bits.trailing_zeros() as usize)
}

impl Numbering<'_> {
    fn renew(&mut self, written: Heap) {
        self.newest += 1;
        parts(written).for_each(|part| self.versions[part] = self.newest);
    }

    fn key(&self, node: &Node) -> Key {
        let version = parts(self.function.reads(node)).map(|part| self.versions[part]).max().unwrap_or(0);
        (
            node.op,
            node.args.clone(),
            node.imm.clone(),
            if node.op == Op::GuardType || node.ty == Type::LANES { node.ty } else { Type::NEVER },
            version,
        )
    }

    fn visible(&self, scoped: &Scoped, block: Block) -> Option<Value> {
        scoped.iter().rev().find(|&&(home, _)| self.cfg.dominates(home, block)).map(|&(_, value)| value)
    }

    fn block(&mut self, block: Block) {
        let mut nodes = std::mem::take(&mut self.function.blocks[block].nodes);
        nodes.retain(|&value| self.node(block, value));
        self.function.blocks[block].nodes = nodes;
    }

    /// Gives whether the node stays.
    fn node(&mut self, block: Block, value: Value) -> bool {
        let mut node = self.function.nodes[value].clone();
        // A narrower alias is used only where the type matters, so that it hides no equal node.
        let asks_type = matches!(node.op, Op::GuardType | Op::Is | Op::Disown | Op::ToFloat | Op::NoteStore);
        for arg in &mut node.args {
            *arg = self.replacements[*arg].unwrap_or(*arg);
            while let Some(better) = self
                .visible(&self.refined[*arg], block)
                .filter(|_| asks_type || self.function.ty(*arg) == Type::BOOL)
            {
                *arg = better;
            }
        }
        let key = match fold(self.function, &mut node) {
            Folded::Kept => node.op.is_repeatable().then(|| self.key(&node)),
            Folded::Replaced(replacement) => return self.replace(value, replacement),
            Folded::Removed => return false,
        };
        if let Some(equal) = key.as_ref().and_then(|key| self.visible(self.known.get(key)?, block)) {
            return self.replace(value, equal);
        }
        self.renew(self.function.writes(&node));
        if let Some(key) = key {
            self.known.entry(key).or_default().push((block, value));
        }
        self.learn(block, value, &node);
        self.function.nodes[value] = node;
        true
    }

    fn replace(&mut self, value: Value, replacement: Value) -> bool {
        self.replacements[value] = Some(replacement);
        false
    }

    fn learn(&mut self, block: Block, value: Value, node: &Node) {
        let load = match node.op {
            Op::StoreElement => Op::LoadElement,
            Op::StoreField => Op::LoadField,
            Op::StoreCell => Op::LoadCell,
            Op::StoreGlobal => Op::LoadGlobal,
            Op::WidenedElements => {
                return self.answer(
                    Node::new(Op::Elements, &node.args, Imm::Layout(Layout::Floats)),
                    block,
                    value,
                );
            }
            Op::Guard => return self.assume(node.args[0], node.flag(), block),
            Op::Branch => {
                return [true, false]
                    .into_iter()
                    .zip(node.successors())
                    .for_each(|(truth, &side)| self.assume(node.args[0], truth, side));
            }
            // A guard that cannot pass must not give its operand a type that later nodes do not accept.
            Op::GuardType if node.ty.is(self.function.ty(node.args[0])) => {
                return self.refined[node.args[0]].push((block, value));
            }
            _ => return,
        };
        // Forwarding a container would prolong a reference to it, and so make it look shared.
        if let [place @ .., stored] = &node.args[..]
            && self.function.ty(*stored).is(Type::SCALAR)
        {
            self.answer(Node::new(load, place, node.imm.clone()), block, *stored);
        }
    }

    fn answer(&mut self, question: Node, block: Block, value: Value) {
        self.known.entry(self.key(&question)).or_default().push((block, value));
    }

    fn assume(&mut self, condition: Value, truth: bool, block: Block) {
        let truth = self.function.bool(truth);
        if !self.function.nodes[condition].floats() {
            self.refined[condition].push((block, truth));
        }
    }
}
