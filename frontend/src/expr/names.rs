//! Decides what each name that is no local can stand for.
//!
//! Expr looks a name up when it runs: among fields, root variables, then functions. Ruling most of
//! those out for the whole program leaves most names with one meaning, which needs no test.

use std::collections::BTreeSet;

use foldhash::HashSet;
use tercel_ir::{Goal, Request};

use super::ast::{Class, ExprKind, Item, Mention, Name};
use super::includes::Spliced;

/// With more root variables than this, building SSA for them costs more than it saves.
const MAX_ROOTS_IN_REGISTERS: usize = 256;

/// The global that holds the function or the class of a name. The library has the same rule.
pub fn function_variable(name: &str) -> String {
    format!("%{name}")
}

/// Where a root variable lives.
#[derive(Clone, Copy, PartialEq)]
pub enum Root {
    /// Only this program's top level can see it.
    Register,
    Global,
    /// Nothing can ever assign it.
    Absent,
}

pub struct Names<'a> {
    /// Later programs share this one's globals, and may define anything.
    pub is_session: bool,
    /// Whether a global exists already.
    exists: &'a dyn Fn(&str) -> bool,
    /// The globals of the functions and the classes that the program declares.
    declared: HashSet<String>,
    assigned: HashSet<&'a str>,
    /// Ordered, as is `read`, so that a program always gives the same IR.
    pub in_registers: BTreeSet<&'a str>,
    pub read: BTreeSet<&'a str>,
}

impl<'a> Names<'a> {
    pub fn new(program: &[Spliced<'a>], request: &Request<'a>) -> Names<'a> {
        let (mut at_top_level, mut in_functions) = (Vec::new(), Vec::new());
        for spliced in program {
            match spliced.item {
                Item::Statement(statement) => at_top_level.extend(statement.mentions),
                Item::Function(function) => in_functions.extend(function.mentions()),
                Item::Class(class) => in_functions.extend(root_mentions(class)),
            }
        }
        let mentions = || at_top_level.iter().chain(&in_functions).copied();
        let declared = program.iter().filter_map(Spliced::declared_name);
        let mut names = Names {
            is_session: request.goal == Goal::Session,
            exists: request.is_global,
            declared: declared.map(|name| function_variable(&name)).collect(),
            assigned: mentions().filter_map(written).collect(),
            in_registers: BTreeSet::new(),
            read: mentions().filter_map(read).collect(),
        };
        let shared: HashSet<&str> = in_functions.iter().copied().filter_map(named).collect();
        let is_private = |name: &&str| !shared.contains(name) && !(names.exists)(name);
        let private: BTreeSet<&str> = names.assigned.iter().copied().filter(is_private).collect();
        if !names.is_session && private.len() <= MAX_ROOTS_IN_REGISTERS {
            names.in_registers = private;
        }
        names
    }

    pub fn root(&self, name: &str) -> Root {
        if self.in_registers.contains(name) {
            Root::Register
        } else if self.is_session || self.assigned.contains(name) || (self.exists)(name) {
            Root::Global
        } else {
            Root::Absent
        }
    }

    /// Whether this program or an earlier one may put a function in a global.
    pub fn may_define(&self, function_variable: &str) -> bool {
        self.declared.contains(function_variable) || (self.exists)(function_variable)
    }
}

fn read(mention: Mention<'_>) -> Option<&str> {
    if let Mention::Read(name) = mention { Some(name) } else { None }
}

fn written(mention: Mention<'_>) -> Option<&str> {
    if let Mention::Write(name) = mention { Some(name) } else { None }
}

fn named(mention: Mention<'_>) -> Option<&str> {
    match mention {
        Mention::Read(name) | Mention::Write(name) | Mention::Call(name) => Some(name),
        Mention::This | Mention::Return => None,
    }
}

/// What the code of a class may need from the root. It assigns only fields.
fn root_mentions<'a>(class: &Class<'a>) -> impl Iterator<Item = Mention<'a>> {
    let certain = Members::of(class).certain;
    let in_methods = class.methods.iter().flat_map(|method| method.mentions());
    let uncertain =
        in_methods.filter(move |&mention| named(mention).is_some_and(|name| !certain.contains(name)));
    class.constructor.mentions().chain(uncertain).filter(|&mention| written(mention).is_none())
}

/// The fields and the methods of a class.
pub struct Members<'a> {
    pub methods: HashSet<&'a str>,
    /// Every name that the class assigns.
    pub fields: HashSet<&'a str>,
    /// The fields that the constructor assigns before any other code can reach the instance.
    pub certain: HashSet<&'a str>,
    /// The certain fields, in the order of their assignments.
    pub layout: Vec<&'a str>,
}

impl<'a> Members<'a> {
    pub fn of(class: &Class<'a>) -> Members<'a> {
        let methods: HashSet<&str> = class.methods.iter().map(|method| method.name).collect();
        let functions = class.methods.iter().chain([&class.constructor]);
        let fields = functions.flat_map(|function| function.mentions()).filter_map(written).collect();
        let keeps_private =
            |&mention: &Mention<'a>| named(mention).is_some_and(|name| !methods.contains(name));
        let private =
            class.constructor.body.iter().take_while(|step| step.mentions.iter().all(keeps_private));
        let (mut certain, mut layout) = (HashSet::default(), Vec::new());
        for statement in private {
            let mut node = statement.node;
            while let ExprKind::Assign(Name { text, local }, value) = node.kind {
                if local.is_none() && !value.kind.may_lack_value() && certain.insert(text) {
                    layout.push(text);
                }
                node = value;
            }
        }
        Members { methods, fields, certain, layout }
    }
}
