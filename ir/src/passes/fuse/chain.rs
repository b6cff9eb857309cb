//! Finds chains: calls of stages, each on the result of the one before, which nothing else uses.

use std::ops::Range;

use super::{Fusion, Stage};
use crate::{Argument, Block, Function, Imm, Name, Op, Position, SideTable, Value};

pub(super) struct Chain {
    pub links: Vec<Link>,
    /// The kernel's arguments. The source array, unless a stage is the source, is the first.
    pub inputs: Vec<Value>,
    /// Its nodes within their block, with those in between.
    pub span: Range<usize>,
}

/// One stage. Its arguments are indices into the chain's inputs.
pub(super) struct Link {
    pub stage: Stage,
    pub name: Name,
    pub position: Position,
    pub positional: Vec<usize>,
    named: Vec<(Name, usize)>,
}

impl Link {
    pub fn named(&self, name: &str) -> Option<usize> {
        self.named.iter().find(|(known, _)| **known == *name).map(|&(_, input)| input)
    }
}

impl Chain {
    /// The longest chain that starts at a node.
    pub fn find(
        function: &Function,
        fusion: &Fusion<'_>,
        uses: &SideTable<Value, u32>,
        block: Block,
        start: usize,
        longest: usize,
    ) -> Option<Chain> {
        let nodes = &function.blocks[block].nodes;
        let mut chain = Chain { links: Vec::new(), inputs: Vec::new(), span: start..start + 1 };
        chain.add(function, fusion, nodes[start], None)?;
        while chain.links.len() < longest && uses[nodes[chain.span.end - 1]] == 1 {
            let is_harmless = |&&value: &&Value| {
                matches!(
                    function.nodes[value].op,
                    Op::NewClosure | Op::Capture | Op::GetGlobal | Op::GetCell | Op::Defined
                )
            };
            let next = chain.span.end + nodes[chain.span.end..].iter().take_while(is_harmless).count();
            let (previous, gap) = (nodes[chain.span.end - 1], &nodes[chain.span.end..=next]);
            let uses_in_gap = |value| {
                gap.iter().flat_map(|&user| &function.nodes[user].args).filter(|&&arg| arg == value).count()
            };
            let is_self_contained =
                gap[..gap.len() - 1].iter().all(|&value| uses_in_gap(value) == uses[value] as usize);
            // A kernel declines an unset argument, but knows of no other variable.
            let is_checked_by_kernel = |&value: &Value| {
                let node = &function.nodes[value];
                node.op != Op::Defined || function.nodes[nodes[next]].args.contains(&node.args[0])
            };
            if !is_self_contained
                || !gap.iter().all(is_checked_by_kernel)
                || chain.add(function, fusion, nodes[next], Some(previous)).is_none()
            {
                break;
            }
            chain.span.end = next + 1;
        }
        Some(chain)
    }

    /// Appends a call, if it is a stage that can follow, on the given source if there is one.
    fn add(
        &mut self,
        function: &Function,
        fusion: &Fusion<'_>,
        call: Value,
        source: Option<Value>,
    ) -> Option<()> {
        let node = &function.nodes[call];
        let Imm::Call(shape) = &node.imm else { return None };
        let stage = (fusion.stage_of)(function, node).filter(|&stage| self.admits(stage))?;
        let kinds = std::iter::once(&Argument::Positional).chain(&shape.arguments);
        let mut operands = kinds.zip(node.args.iter().copied()).skip(usize::from(shape.method.is_none()));
        let mut inputs = self.inputs.clone();
        if !stage.is_source() {
            // A function of many numbers, such as `max`, takes an array only when that is spread.
            let (kind, array) = operands.next()?;
            let wants_spread = matches!(stage, Stage::Extreme { empty_is_null: false, .. });
            let expected = if wants_spread { Argument::Spread } else { Argument::Positional };
            (*kind == expected && source.is_none_or(|source| source == array)).then_some(())?;
            inputs.extend(source.is_none().then_some(array));
        }
        let name = match (&shape.method, &function.nodes[node.args[0]].imm) {
            (Some(name), _) if !stage.is_source() => name.clone(),
            (None, Imm::Library(name)) => name.trim_start_matches('%').into(),
            _ => return None,
        };
        let mut link =
            Link { stage, name, position: node.position, positional: Vec::new(), named: Vec::new() };
        let (counts, names) = stage.arguments();
        for (kind, operand) in operands {
            match kind {
                Argument::Positional => link.positional.push(inputs.len()),
                Argument::Named(name) if names.contains(&&**name) => {
                    link.named.push((name.clone(), inputs.len()))
                }
                _ => return None,
            }
            inputs.push(operand);
        }
        counts.contains(&link.positional.len()).then_some(())?;
        self.inputs = inputs;
        self.links.push(link);
        Some(())
    }

    fn has(&self, test: impl Fn(Stage) -> bool) -> bool {
        self.links.iter().any(|link| test(link.stage))
    }

    /// Whether a stage can follow in the same loop. Every element must pass through each callback
    /// exactly once, and only a sequence that no filter has thinned can be indexed.
    fn admits(&self, stage: Stage) -> bool {
        let is_filtered = self.has(|stage| matches!(stage, Stage::Filter(_)));
        match stage {
            _ if self.has(Stage::is_terminal) => false,
            Stage::Range | Stage::Span | Stage::Sort { .. } => self.links.is_empty(),
            Stage::Windows | Stage::Chunks => !self.has(|stage| !matches!(stage, Stage::Slice { .. })),
            Stage::Slice { .. } => !self.has(Stage::has_callback),
            Stage::Reverse | Stage::Zip => !is_filtered,
            _ => true,
        }
    }

    /// Whether a loop beats the library, whose stages without callbacks copy in bulk.
    pub fn pays_off(&self) -> bool {
        match self.links[..] {
            [Link { stage: Stage::Combine { .. } | Stage::Sort { .. }, .. }] => true,
            [_, .., Link { stage, .. }] if stage.is_terminal() => true,
            _ => self.has(Stage::has_callback),
        }
    }

    /// Whether any element can be computed at any time, without running script code.
    pub fn is_view(&self) -> bool {
        !self.has(|stage| stage.has_callback() || stage.is_terminal())
    }

    pub fn makes_tuples(&self) -> bool {
        self.has(|stage| matches!(stage, Stage::Zip | Stage::Enumerate | Stage::Windows | Stage::Chunks))
    }

    pub fn name(&self) -> Name {
        self.links.iter().map(|link| &*link.name).collect::<Vec<_>>().join(".").into()
    }
}
