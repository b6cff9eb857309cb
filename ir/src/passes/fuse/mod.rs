//! Turns array stages, and chains of them, into loops.
//!
//! Each chain gets a *kernel*: a function of its own whose one loop takes an element through every
//! stage. The chain becomes a call of the kernel, followed by the original calls if the kernel
//! declines by returning unset. A kernel is ordinary generic IR, so the interpreter collects
//! feedback for it, a long first call enters machine code in mid-flight, and callbacks are inlined
//! like any call. Fusing in the JIT instead would need feedback that no stage has produced yet.
//!
//! The trap is order: stages are eager, so the first stage's effects and errors all precede the
//! second's. A kernel of several stages therefore has [`Role::Chain`](crate::Role::Chain), under
//! which any effect is an error. On any error it declines, now and from then on, and the original
//! calls run stage by stage to give the right effects and the right error. The kernel of a single
//! stage keeps the order by itself.

mod chain;
mod kernel;
mod sequence;
mod sort;
mod stage;

use chain::Chain;
pub use stage::{Found, Order, Stage};

use crate::analysis::{Cfg, operand_counts};
use crate::{
    Block, BlockData, CallShape, Cond, Function, Imm, Node, Op, Sharing, SideTable, Type, Unit, Value,
};

/// What the pass needs to know about the library.
pub struct Fusion<'a> {
    /// The stage that a call is, if its receiver is an array.
    pub stage_of: &'a dyn Fn(&Function, &Node) -> Option<Stage>,
    /// Longer ranges are left to the library, which refuses them.
    pub max_length: i64,
    /// Distinguishes this unit's kernels from those of others that share its globals.
    pub salt: usize,
}

pub fn fuse(unit: &mut Unit, fusion: &Fusion<'_>) {
    let mut kernels = Vec::new();
    let first_kernel = unit.functions.len();
    for function in &mut unit.functions {
        let cfg = Cfg::new(function);
        let uses = operand_counts(function, &cfg);
        let mut fuser = Fuser { function, fusion, uses, kernels: &mut kernels, first_kernel };
        // Backwards, since fusing into a loop splits the blocks of its body.
        for &block in cfg.order.iter().rev() {
            fuser.block(block, usize::MAX);
        }
        super::checked(function, "fuse");
    }
    unit.functions.extend(kernels);
}

struct Fuser<'a> {
    function: &'a mut Function,
    fusion: &'a Fusion<'a>,
    uses: SideTable<Value, u32>,
    kernels: &'a mut Vec<Function>,
    first_kernel: usize,
}

impl Fuser<'_> {
    /// Fuses the chains of up to `longest` stages in a block, last first so that splitting moves few nodes.
    fn block(&mut self, block: Block, longest: usize) {
        let mut chains = Vec::new();
        let mut start = 0;
        while start < self.function.blocks[block].nodes.len() {
            let chain = Chain::find(self.function, self.fusion, &self.uses, block, start, longest);
            start = chain.as_ref().map_or(start + 1, |chain| chain.span.end);
            chains.extend(chain);
        }
        for chain in chains.into_iter().rev() {
            if self.feeds_loop(block, &chain) {
                self.fuse_into_loop(block, &chain);
            } else if chain.pays_off() {
                self.fuse_into_call(block, &chain);
            }
        }
    }

    fn number(&self) -> usize {
        self.first_kernel + self.kernels.len()
    }

    /// Adds a kernel to the unit, and gives the nodes that call it.
    fn call(&mut self, kernel: Function, arguments: &[Value]) -> [Value; 2] {
        let at = Node { position: kernel.position, ..Node::new(Op::Const, &[], Imm::None) };
        let closure = at.derive(Op::NewClosure, &[], Imm::Index(self.number() as u32));
        let closure = self.function.nodes.push(closure);
        self.kernels.push(kernel);
        let shape = Imm::Call(CallShape::positional(arguments.len()).into());
        [closure, self.function.nodes.push(at.derive(Op::Call, &[&[closure], arguments].concat(), shape))]
    }

    /// Copies of the harmless nodes between a chain's stages, and the kernel's arguments in terms of them.
    fn early_arguments(&mut self, block: Block, chain: &Chain) -> (Vec<Value>, Vec<Value>) {
        let mut copies: Vec<(Value, Value)> = Vec::new();
        let renamed =
            |copies: &[(Value, Value)], value| copies.iter().find(|c| c.0 == value).map_or(value, |c| c.1);
        for &value in &self.function.blocks[block].nodes[chain.span.clone()] {
            let mut node = self.function.nodes[value].clone();
            if !matches!(node.op, Op::Call | Op::Defined) {
                node.args.iter_mut().for_each(|arg| *arg = renamed(&copies, *arg));
                copies.push((value, self.function.nodes.push(node)));
            }
        }
        let arguments = chain.inputs.iter().map(|&input| renamed(&copies, input)).collect();
        (copies.into_iter().map(|(_, copy)| copy).collect(), arguments)
    }

    fn fuse_into_call(&mut self, block: Block, chain: &Chain) {
        let (mut prelude, arguments) = self.early_arguments(block, chain);
        let name = format!("%unfused{}", self.fusion.salt + self.number());
        let call = self.call(kernel::build(self.function, chain, self.fusion, &name), &arguments);
        prelude.extend(call);
        let slow = self.bypass(block, chain.span.clone(), prelude, call[1], Vec::new(), call[1]);
        if chain.links.len() > 1 {
            self.block(slow, 1);
        }
    }

    fn feeds_loop(&self, block: Block, chain: &Chain) -> bool {
        let next = &self.function.nodes[self.function.blocks[block].nodes[chain.span.end]];
        let last = self.function.blocks[block].nodes[chain.span.end - 1];
        let saves_work = self.function.rules.sharing == Sharing::Copied || chain.makes_tuples();
        next.op == Op::Iterate
            && next.args[0] == last
            && self.uses[last] == 1
            && chain.is_view()
            && saves_work
    }

    /// Lets a `for` loop compute each element of a chain without callbacks when it needs it.
    fn fuse_into_loop(&mut self, block: Block, chain: &Chain) {
        let (mut prelude, mut arguments) = self.early_arguments(block, chain);
        if self.function.rules.sharing == Sharing::Aliased {
            // The body may change the arrays, which the chain would have read beforehand.
            for argument in &mut arguments {
                *argument = self.function.nodes.push(Node::new(Op::Unshare, &[*argument], Imm::None));
                prelude.push(*argument);
            }
        }
        let [closure, length] =
            self.call(kernel::build_view(self.function, chain, self.fusion, false), &arguments);
        prelude.extend([closure, length]);
        let (walk, null) = (self.function.blocks[block].nodes[chain.span.end], self.function.null());
        self.bypass(block, chain.span.start..chain.span.end + 1, prelude, length, Vec::new(), null);
        while let Some((block, index)) = self.next_step_of(walk) {
            let step = self.function.nodes[self.function.blocks[block].nodes[index]].clone();
            let pass = step.args[1];
            let nodes = match step.op {
                Op::IterMore => vec![self.function.nodes.push(step.derive(
                    Op::Compare,
                    &[pass, length],
                    Imm::Cond(Cond::Lt),
                ))],
                Op::IterValue => {
                    let kernel = kernel::build_view(self.function, chain, self.fusion, true);
                    self.call(kernel, &[&arguments[..], &[pass]].concat()).to_vec()
                }
                _ => Vec::new(),
            };
            let result = nodes.last().copied().unwrap_or(pass);
            let slow = self.bypass(block, index..index + 1, Vec::new(), length, nodes, result);
            self.function.blocks[slow].cold = true;
        }
    }

    /// A node that steps through a walk and has not been bypassed yet.
    fn next_step_of(&self, walk: Value) -> Option<(Block, usize)> {
        let is_step = |&value: &Value| {
            self.function.nodes[value].args.len() == 2 && self.function.nodes[value].args[0] == walk
        };
        let mut blocks = self.function.blocks.keys().filter(|&block| !self.function.blocks[block].cold);
        blocks.find_map(|block| Some((block, self.function.blocks[block].nodes.iter().position(is_step)?)))
    }

    /// Runs `prelude`, and then `fast` instead of a span of nodes unless `outcome` is unset. The
    /// span's last value becomes either its own or `result`. Gives the span's new block.
    fn bypass(
        &mut self,
        block: Block,
        span: std::ops::Range<usize>,
        prelude: Vec<Value>,
        outcome: Value,
        fast: Vec<Value>,
        result: Value,
    ) -> Block {
        let function = &mut *self.function;
        let rest = function.blocks[block].nodes.split_off(span.end);
        let mut skipped = function.blocks[block].nodes.split_off(span.start);
        // The old name goes to the merged value, so that no use has to be rewritten.
        let merged = skipped.pop().expect("a span has a node");
        let last = std::mem::replace(&mut function.nodes[merged], Node::new(Op::Param, &[], Imm::None));
        function.nodes[merged].ty = if last.ty == Type::BOOL { Type::BOOL } else { Type::ANY };
        let last = function.nodes.push(last);
        skipped.push(last);
        self.uses[last] = 1;

        function.blocks[block].nodes.extend(prelude);
        let succeeded =
            function.append(block, Node::new(Op::Is, &[outcome], Imm::Type(Type::ANY - Type::UNSET)));
        let [fast_block, slow_block] = function.branch(block, succeeded);
        let handler = function.blocks[block].handler;
        let join =
            function.blocks.push(BlockData { params: vec![merged], nodes: rest, handler, cold: false });
        for (from, nodes, value) in [(fast_block, fast, result), (slow_block, skipped, last)] {
            function.blocks[from].nodes = nodes;
            function.jump(from, join, &[value]);
        }
        slow_block
    }
}
