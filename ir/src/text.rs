//! The text form of a function, for `--emit` and for snapshot tests.
//!
//! Values, blocks and states are renumbered in reading order, constants are printed in place and
//! addresses by name, so the text is stable from run to run.

use std::fmt::{self, Write};

use foldhash::HashMap;

use crate::analysis::Cfg;
use crate::{Argument, Block, Function, Imm, Kind, Node, Op, State, Value};

impl fmt::Display for Function {
    /// The alternate form, `{:#}`, also lists what each frame state holds.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let cfg = Cfg::new(self);
        let mut printer = Printer::new(self, &cfg);
        writeln!(f, "{} {}:", format!("{:?}", self.role).to_lowercase(), self.name)?;
        for &block in &cfg.order {
            printer.block(f, block)?;
        }
        if f.alternate() {
            for (number, &state) in printer.states.iter().enumerate() {
                writeln!(f, "exit{number}: {}", printer.state(state))?;
            }
        }
        Ok(())
    }
}

struct Printer<'a> {
    function: &'a Function,
    cfg: &'a Cfg,
    values: HashMap<Value, usize>,
    states: Vec<State>,
}

impl<'a> Printer<'a> {
    fn new(function: &'a Function, cfg: &'a Cfg) -> Printer<'a> {
        let blocks = cfg.order.iter().map(|&block| &function.blocks[block]);
        let defined = blocks.flat_map(|block| block.params.iter().chain(&block.nodes)).copied();
        let values = defined.filter(|&value| !function.ty(value).is_never()).zip(0..).collect();
        Printer { function, cfg, values, states: Vec::new() }
    }

    fn block(&mut self, f: &mut impl Write, block: Block) -> fmt::Result {
        let data = &self.function.blocks[block];
        f.write_str(&self.label(block))?;
        if !data.params.is_empty() {
            let declare = |&param: &Value| format!("{}: {:?}", self.value(param), self.function.ty(param));
            write!(f, "({})", data.params.iter().map(declare).collect::<Vec<_>>().join(", "))?;
        }
        if let Some(handler) = data.handler {
            write!(f, " catch {}", self.label(handler))?;
        }
        writeln!(f, "{}:", if data.cold { " cold" } else { "" })?;
        for &value in &data.nodes {
            let node = &self.function.nodes[value];
            f.write_str("    ")?;
            if !node.ty.is_never() {
                write!(f, "{}: {:?} = ", self.value(value), node.ty)?;
            }
            f.write_str(&self.node(node))?;
            if let Some(state) = node.state {
                if !self.states.contains(&state) {
                    self.states.push(state);
                }
                write!(f, " @exit{}", self.states.iter().take_while(|&&known| known != state).count())?;
            }
            f.write_char('\n')?;
        }
        Ok(())
    }

    fn label(&self, block: Block) -> String {
        format!("block{}", self.cfg.rank(block))
    }

    fn list(&self, values: &[Value]) -> String {
        values.iter().map(|&value| self.value(value)).collect::<Vec<_>>().join(", ")
    }

    fn value(&self, value: Value) -> String {
        match (&self.function.nodes[value], self.values.get(&value)) {
            (_, Some(number)) => format!("v{number}"),
            (node, None) if node.op == Op::Const => self.imm(&node.imm),
            (node, None) if node.deferred => format!("<{}>", self.node(node)),
            _ => format!("undefined({value:?})"),
        }
    }

    fn node(&self, node: &Node) -> String {
        let (op, imm, args) = (node.op.text(), self.imm(&node.imm), self.list(&node.args));
        match &node.imm {
            Imm::Target(_) if !args.is_empty() => format!("{op} {imm}({args})"),
            Imm::Targets(..) if !args.is_empty() => format!("{op} {args}, {imm}"),
            Imm::Cond(_) => format!("{op} {} {imm} {}", self.value(node.args[0]), self.value(node.args[1])),
            Imm::Call(shape) => {
                let argument = |(kind, &value): (&Argument, &Value)| match kind {
                    Argument::Positional => self.value(value),
                    Argument::Named(name) => format!("{name}: {}", self.value(value)),
                    Argument::Spread => format!("..{}", self.value(value)),
                };
                let arguments: Vec<_> = shape.arguments.iter().zip(&node.args[1..]).map(argument).collect();
                let method = shape.method.as_ref().map_or(String::new(), |name| format!(".{name}"));
                format!("{op} {}{method}({})", self.value(node.args[0]), arguments.join(", "))
            }
            Imm::None | Imm::Target(_) | Imm::Targets(..) => {
                format!("{op} {imm}{args}").trim_end().to_owned()
            }
            _ => format!("{op}[{imm}] {args}").trim_end().to_owned(),
        }
    }

    fn imm(&self, imm: &Imm) -> String {
        match imm {
            Imm::None | Imm::Call(_) => String::new(),
            Imm::Scalar(Kind::Bool, payload) => (*payload != 0).to_string(),
            Imm::Scalar(Kind::Int, payload) => (*payload as i64).to_string(),
            Imm::Scalar(Kind::Float, payload) => format!("{:?}", f64::from_bits(*payload)),
            Imm::Scalar(kind, _) => format!("{kind:?}").to_lowercase(),
            Imm::Name(text) => format!("{text:?}"),
            Imm::Library(name) | Imm::Address(name, _) => format!("@{name}"),
            Imm::Global(number, _) | Imm::Index(number) => number.to_string(),
            Imm::Flag(flag) => flag.to_string(),
            Imm::Cond(cond) => cond.symbol().to_owned(),
            Imm::Type(ty) => format!("{ty:?}"),
            Imm::Layout(layout) => format!("{layout:?}").to_lowercase(),
            Imm::Limits(limits) => {
                limits.iter_names().map(|(name, _)| name).collect::<Vec<_>>().join("|").to_lowercase()
            }
            Imm::Keys(keys) => keys.join(", "),
            Imm::Target(block) => self.label(*block),
            Imm::Targets([first, second], _) => format!("{}, {}", self.label(*first), self.label(*second)),
        }
    }

    fn state(&self, state: State) -> String {
        let frame = &self.function.states[state];
        let callers = frame.caller.map_or(String::new(), |caller| self.state(caller) + " ");
        format!("{callers}[{}]", self.list(&frame.values))
    }
}
