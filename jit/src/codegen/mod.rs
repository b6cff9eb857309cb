//! Lowers specialised IR to Cranelift's.
//!
//! A value of one kind is its bare payload: an `i64`, an `f64`, or an `i8` for a boolean. Any other
//! is a tag and a payload. Passes may narrow an operand's type, so each use asks for the form it needs.
//!
//! Every decision has been made by now: this adds no check of its own and removes none.

mod arithmetic;
mod branches;
mod calls;
mod exits;
mod forms;
mod memory;
mod objects;
mod resizing;

use cranelift_codegen::ir::{
    self as clif, AbiParam, BlockArg, InstBuilder, MemFlagsData, Signature, StackSlot, StackSlotData,
    StackSlotKind, types,
};
use cranelift_codegen::isa::CallConv;
use cranelift_frontend::FunctionBuilder;
use cranelift_jit::JITModule;
use cranelift_module::{FuncId, Module};
use foldhash::HashMap;
use tercel_ir::analysis::Cfg;
use tercel_ir::passes::Holdings;
use tercel_ir::{Block, Function, Imm, Kind, Node, Op, SideTable, State, Value};
use tercel_runtime::Vm;
use tercel_runtime::native::REGISTER_ARGUMENTS;
use tercel_runtime::value::RawValue;

use crate::unit::Unit;

const WORD: clif::Type = types::I64;
const TRUSTED: MemFlagsData = MemFlagsData::trusted();
const VALUE_BYTES: usize = size_of::<RawValue>();

/// Which of the signatures in [`tercel_runtime::native`] a function has.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Convention {
    Function,
    Loop,
    Worker,
}

impl Convention {
    pub fn signature(self, function: &Function, call_conv: CallConv) -> Signature {
        let arguments = function.blocks[function.entry()].params.len().saturating_sub(1);
        let params = match self {
            Convention::Function => 2 + 2 * arguments.min(REGISTER_ARGUMENTS),
            Convention::Loop => 2,
            Convention::Worker => 3,
        };
        Signature {
            params: vec![AbiParam::new(WORD); params],
            returns: vec![AbiParam::new(WORD); 2],
            call_conv,
        }
    }
}

pub struct Environment<'a> {
    pub vm: &'a Vm,
    /// Gets the plans of the exits. Its address is compiled in.
    pub unit: &'a mut Unit,
    pub holdings: &'a Holdings,
    pub convention: Convention,
    pub workers: &'a [FuncId],
    pub fails_at_random: bool,
}

#[derive(Clone, Copy)]
enum Lowered {
    Bare(clif::Value),
    /// The payload is a word, or the same bits in a float register.
    Tagged {
        tag: clif::Value,
        payload: clif::Value,
    },
}

struct Codegen<'a> {
    b: FunctionBuilder<'a>,
    module: &'a mut JITModule,
    f: &'a Function,
    env: Environment<'a>,
    id: FuncId,
    preserving_call: Option<FuncId>,
    values: SideTable<Value, Option<Lowered>>,
    /// The numbers that were converted to floats as they were loaded.
    floats: SideTable<Value, Option<clif::Value>>,
    blocks: SideTable<Block, Option<clif::Block>>,
    /// The depth that the unit was given.
    depth: clif::Value,
    /// Whether the block at hand is out of line.
    is_cold: bool,
    /// Stack space for the words that calls and exits pass, grown as needed.
    scratch: StackSlot,
    /// The node after the one at hand, if it is a type guard on that one and has yet to be lowered.
    pending_guard: Option<Value>,
    /// By state and held values: a plan's index, and the block that stores its words.
    stubs: HashMap<(Option<State>, Vec<Value>), (usize, clif::Block)>,
    exits: Vec<exits::PendingExit>,
    signatures: HashMap<(clif::Type, usize, usize), clif::SigRef>,
}

pub fn generate(
    mut b: FunctionBuilder<'_>,
    module: &mut JITModule,
    f: &Function,
    env: Environment<'_>,
    id: FuncId,
    preserving_call: Option<FuncId>,
) {
    let entry = b.create_block();
    b.append_block_params_for_function_params(entry);
    b.switch_to_block(entry);
    let (depth, scratch) = (
        b.block_params(entry)[1],
        b.create_sized_stack_slot(StackSlotData::new(StackSlotKind::ExplicitSlot, 0, 4)),
    );
    let (values, floats, blocks, stubs, signatures) = Default::default();
    let mut codegen = Codegen {
        b,
        module,
        f,
        env,
        id,
        preserving_call,
        values,
        floats,
        blocks,
        depth,
        is_cold: false,
        scratch,
        pending_guard: None,
        stubs,
        exits: Vec::new(),
        signatures,
    };
    codegen.receive_parameters(entry);
    let (cfg, mut cold) = (Cfg::new(f), SideTable::<Block, bool>::default());
    cfg.order[1..].iter().for_each(|&block| codegen.declare_block(block));
    for &block in &cfg.order {
        let mut entering =
            cfg.predecessors[block].iter().filter(|&&from| !cfg.is_back_edge(from, block)).peekable();
        cold[block] = f.blocks[block].cold || (entering.peek().is_some() && entering.all(|&from| cold[from]));
        codegen.is_cold = cold[block];
        codegen.lower_block(block);
    }
    codegen.emit_exits();
    codegen.b.seal_all_blocks();
    codegen.b.finalize(codegen.module.target_config());
}

fn machine_type(kind: Kind) -> clif::Type {
    match kind {
        Kind::Float => types::F64,
        Kind::Bool => types::I8,
        Kind::Lanes => types::F64X2,
        Kind::Mask => types::I64X2,
        _ => WORD,
    }
}

impl<'a> Codegen<'a> {
    fn receive_parameters(&mut self, entry: clif::Block) {
        let (given, params) = (self.b.block_params(entry).to_vec(), &self.f.blocks[self.f.entry()].params);
        let in_registers = match self.env.convention {
            Convention::Function => {
                let pairs =
                    given[2..].chunks(2).map(|pair| Lowered::Tagged { tag: pair[0], payload: pair[1] });
                [Lowered::Bare(given[0])].into_iter().chain(pairs).collect()
            }
            Convention::Loop => Vec::new(),
            Convention::Worker => vec![Lowered::Bare(given[1]), Lowered::Bare(given[2])],
        };
        params.iter().zip(&in_registers).for_each(|(&param, &lowered)| self.values[param] = Some(lowered));
        let rest = match self.env.convention {
            Convention::Function => {
                self.word(self.env.vm.spilled_arguments_address() + REGISTER_ARGUMENTS * VALUE_BYTES)
            }
            _ => given[0],
        };
        for (index, &param) in params[in_registers.len()..].iter().enumerate() {
            self.values[param] = Some(self.load_slot(rest, index * VALUE_BYTES, self.f.ty(param)));
        }
    }

    fn declare_block(&mut self, block: Block) {
        let lowered = *self.blocks[block].insert(self.b.create_block());
        for &param in &self.f.blocks[block].params {
            let mut add = |ty| self.b.append_block_param(lowered, ty);
            self.values[param] = Some(match self.f.ty(param).kind() {
                Some(kind) => Lowered::Bare(add(machine_type(kind))),
                None => Lowered::Tagged { tag: add(WORD), payload: add(WORD) },
            });
        }
    }

    fn target(&self, block: Block) -> clif::Block {
        self.blocks[block].expect("nothing jumps to the entry")
    }

    fn lower_block(&mut self, block: Block) {
        if let Some(lowered) = self.blocks[block] {
            self.continue_in(lowered);
        }
        let mut nodes = self.f.blocks[block].nodes.iter().copied().peekable();
        while let Some(value) = nodes.next() {
            let guards_this = |&next: &Value| {
                self.f.nodes[next].op == Op::GuardType
                    && self.f.nodes[next].args[0] == value
                    && self.f.nodes[next].exits()
            };
            let guard = nodes.peek().copied().filter(guards_this);
            self.pending_guard = guard;
            self.values[value] = self.lower(value, &self.f.nodes[value]);
            if guard.is_some() && self.pending_guard.is_none() {
                nodes.next();
            }
        }
    }

    fn continue_in(&mut self, block: clif::Block) {
        if self.is_cold {
            self.b.set_cold_block(block);
        }
        self.b.switch_to_block(block);
    }

    fn lower(&mut self, value: Value, node: &'a Node) -> Option<Lowered> {
        match node.op {
            Op::Jump => {
                let pairs = node.args.iter().zip(&self.f.blocks[node.successors()[0]].params);
                let args: Vec<BlockArg> = pairs
                    .flat_map(|(&arg, &param)| self.words_as(arg, self.f.ty(param)))
                    .map(BlockArg::from)
                    .collect();
                let target = self.target(node.successors()[0]);
                self.b.ins().jump(target, &args);
            }
            Op::Branch => self.branch(node),
            Op::Return => {
                let words = self.tagged(node.args[0]);
                self.b.ins().return_(&words);
            }
            Op::Is => return Some(Lowered::Bare(self.has_type(node.args[0], node.tested()))),
            Op::GuardType => return Some(self.guard_type(value, node)),
            Op::Exit | Op::Poll | Op::CheckDepth | Op::Guard | Op::CheckBounds => {
                return self.lower_check(value, node);
            }
            Op::CallNative | Op::CallRuntime | Op::QueryRuntime | Op::Concat | Op::RunWorkers => {
                return Some(self.lower_call(value, node));
            }
            _ => {
                return self
                    .lower_arithmetic(value, node)
                    .map(Lowered::Bare)
                    .or_else(|| self.lower_heap(value, node));
            }
        }
        None
    }

    fn guard_type(&mut self, value: Value, node: &Node) -> Lowered {
        if node.exits() {
            let holds = self.has_type(node.args[0], node.ty);
            self.exit_unless(holds, true, value);
        }
        let words = self.tagged(node.args[0]);
        self.typed(words, node.ty)
    }

    /// The address of at least so many bytes of stack, which any call may overwrite.
    fn scratch(&mut self, bytes: usize) -> clif::Value {
        let slot = &mut self.b.func.sized_stack_slots[self.scratch];
        slot.size = slot.size.max(bytes.next_multiple_of(VALUE_BYTES) as u32);
        self.b.ins().stack_addr(WORD, self.scratch, 0)
    }
}

/// The address in a node's immediate.
fn address(node: &Node) -> usize {
    match node.imm {
        Imm::Address(_, address) | Imm::Global(_, address) => address,
        _ => unreachable!("{} has no address", node.op.text()),
    }
}
