//! Calls of functions and of methods.

use std::f64::consts::{E, PI};

use tercel_ir::{Op, Position, Type, Value};

use super::Lowerer;
use super::variables::{Meaning, Place};
use crate::choice::Choice;
use crate::expr::ast::{Name, Node, Nodes};

#[rustfmt::skip]
const HOST_CONSTRUCTORS: &[&str] = &[
    "serial", "timer", "crypto", "image_data", "image_stream", "file_open", "file_save", "msg_ok",
    "msg_ok_cancel", "msg_yes_no", "msg_password", "window", "panel", "group", "splitpanel", "label",
    "textbutton", "drawablebutton", "togglebutton", "togglegroup", "textinput", "textedit", "numinput",
    "slider", "combobox", "listbox", "progressbar", "led", "separator", "menu", "image", "snake",
];

impl<'a> Lowerer<'a> {
    pub(super) fn call(&mut self, name: Name<'a>, arguments: Nodes<'a>, position: Position) -> Value {
        if let Some(this) = self.receiver_of(name.text) {
            let arguments = self.operands(arguments, position);
            return self.b.call_method(this, name.text, &arguments);
        }
        let (mut meanings, is_builtin) =
            (self.functions_named(name.text), (self.request.in_library)(name.text));
        if is_builtin && meanings.is_empty() {
            let arguments = self.operands(arguments, position);
            return self.call_builtin(name.text, &arguments);
        }
        if is_builtin {
            meanings.push(Meaning::Constant(self.b.library(name.text)));
        } else {
            meanings.extend(self.variables_named(name));
        }
        if HOST_CONSTRUCTORS.contains(&name.text) {
            meanings.push(Meaning::Variable(Place::Host(name.text), Type::NEVER));
        } else if !matches!(meanings.last(), Some(Meaning::Function(_))) {
            meanings.push(Meaning::Constant(self.b.unset()));
        }
        let callee = self.first_present(&meanings);
        self.b.emit_named(Op::Defined, &[callee], name.text);
        let arguments = self.operands(arguments, position);
        self.b.call(callee, &arguments)
    }

    /// Expr spells its literals as calls. Those that nothing can shadow need no call.
    fn call_builtin(&mut self, name: &str, arguments: &[Value]) -> Value {
        match (name, arguments) {
            ("array", _) => self.b.emit(Op::NewArray, arguments),
            ("none", []) => self.b.null(),
            ("nan", []) => self.b.float(f64::NAN),
            ("pi", []) => self.b.float(PI),
            ("e", []) => self.b.float(E),
            _ => self.b.call_library(name, arguments),
        }
    }

    pub(super) fn call_method(
        &mut self,
        receiver: Node<'a>,
        name: &str,
        arguments: Nodes<'a>,
        position: Position,
    ) -> Value {
        let (receiver, arguments) = (self.value(receiver), self.operands(arguments, position));
        let as_method = |lowerer: &mut Self| lowerer.b.call_method(receiver, name, &arguments);
        if name != "call" {
            return as_method(self);
        }
        // Unlike a call through the library's `call`, a plain one can be inlined.
        let is_function = self.b.is(receiver, Type::FUNCTION);
        self.choose(is_function, |lowerer| lowerer.b.call(receiver, &arguments), as_method)
    }
}
