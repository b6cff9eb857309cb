//! Builtins: their fast paths inline, and a direct call for the others.

use tercel_ir::{Cond, Imm, Op, ParameterKind, Type, Value};
use tercel_runtime::builtin::{Builtin, Effect, FastPath, Gives};
use tercel_runtime::interpreter::Oddity;
use tercel_runtime::value::{self, Array, RawValue, Record};

use super::Specialiser;
use super::calls::Given;

impl Specialiser<'_> {
    pub(super) fn call_builtin(&mut self, builtin: &'static Builtin, given: Given<'_>) -> Option<Value> {
        let (binding, unset) = (builtin.bind(given.receivers, given.kinds), self.f.unset());
        let bound: Option<Vec<Value>> = binding.map(|binding| {
            binding.iter().map(|index| index.map_or(unset, |index| given.values[index])).collect()
        });
        // A builtin of any number of arguments has no binding, but may have a fast path for some number.
        let is_variadic = builtin.params.iter().any(|param| param.kind == ParameterKind::Sink);
        let arguments = bound.as_deref().or((is_variadic && given.is_positional()).then_some(given.values))?;
        let arguments = &arguments
            [..arguments.iter().rposition(|&argument| argument != unset).map_or(0, |last| last + 1)];
        let is_permitted =
            builtin.fast_path.is_some() && (builtin.effect != Effect::Changes || self.permit_effect());
        let is_accepted = |(index, &argument): (usize, &Value)| {
            argument != unset
                && self
                    .likely(argument, if index < 2 { self.seen().operand(index) } else { Type::ANY })
                    .kinds()
                    .any(|kind| builtin.accepts(index, Type::of(kind)))
        };
        if let Some(path) =
            builtin.fast_path.filter(|_| is_permitted && arguments.iter().enumerate().all(is_accepted))
        {
            let (block, misses) = (self.block, self.attempt.misses.len());
            let result = self.fast_builtin(builtin, path, arguments);
            if result.is_some() || self.block != block || self.attempt.misses.len() != misses {
                return result;
            }
        }
        let op = if builtin.effect == Effect::Pure { Op::QueryRuntime } else { Op::CallRuntime };
        let callee = Imm::Address(builtin.name.into(), std::ptr::from_ref(builtin) as usize);
        Some(self.fallible(self.node(op, &bound?, callee)))
    }

    /// The first argument, of a type that both the builtin and its fast path take.
    fn receiver(&mut self, builtin: &Builtin, value: Value, types: Type) -> Option<Value> {
        self.expect(value, self.seen().operand(0), types & builtin.params[0].types)
    }

    fn fast_builtin(
        &mut self,
        builtin: &'static Builtin,
        path: FastPath,
        arguments: &[Value],
    ) -> Option<Value> {
        match (path, arguments) {
            (FastPath::Length, &[sequence]) => self.by_container(
                sequence,
                (Type::ARRAY | Type::STR) & builtin.params[0].types,
                |this, sequence| {
                    Some(if this.ty(sequence) == Type::STR {
                        this.emit(Op::StrLength, &[sequence])
                    } else {
                        this.length(sequence)
                    })
                },
            ),
            (FastPath::At { from_end, is_lenient }, &[container, key, ref default @ ..]) => {
                let container = self.receiver(builtin, container, Type::ARRAY | Type::RECORD)?;
                let default = default.first().copied().or(is_lenient.then(|| self.f.null()));
                self.index(container, key, from_end, default)
            }
            (FastPath::AsciiAt, &[text, offset]) => {
                self.receiver(builtin, text, Type::STR).and_then(|text| self.ascii_at(text, offset))
            }
            (FastPath::First | FastPath::Last, &[array]) => {
                self.be_careful(self.seen().has(Oddity::ABSENT));
                let array = self.receiver(builtin, array, Type::ARRAY)?;
                let operands = [self.length(array), self.f.int(1)];
                let index = if matches!(path, FastPath::First) {
                    self.f.int(0)
                } else {
                    self.emit(Op::IntSub, &operands)
                };
                self.load_element(array, index)
            }
            (FastPath::Put(gives), &[container, key, value]) => {
                let container = self.receiver(builtin, container, Type::ARRAY | Type::RECORD)?;
                self.store(container, key, value, Type::NEVER, false, true)
                    .map(|_| self.given(gives, container))
            }
            (FastPath::Push(gives), &[array, value]) => {
                let array = self.receiver(builtin, array, Type::ARRAY)?;
                let (layout, value) = self.layout_for_push(value)?;
                self.note_store(array, value);
                self.emit_with(Op::Push, &[array, value], Imm::Layout(layout));
                Some(self.given(gives, array))
            }
            (FastPath::Pop | FastPath::Shift, &[array]) => self
                .receiver(builtin, array, Type::ARRAY)
                .and_then(|array| self.remove_end(array, matches!(path, FastPath::Shift))),
            (FastPath::RemoveEnd, &[array, index]) => {
                let is_first = self.f.as_int(index).filter(|index| (-1..=0).contains(index))? == 0;
                self.receiver(builtin, array, Type::ARRAY).and_then(|array| self.remove_end(array, is_first))
            }
            (FastPath::ToInt, &[value]) if self.likely(value, self.seen().operand(0)) == Type::BOOL => {
                self.narrow(value, Type::BOOL).map(|truth| self.emit(Op::BoolToInt, &[truth]))
            }
            (FastPath::ToInt, _) => self.fast_builtin(builtin, FastPath::Round(Op::FloatTrunc), arguments),
            (FastPath::ExtremeElement(cond), &[array]) => {
                let literal = self.as_fresh(array).filter(|made| made.op == Op::NewArray)?;
                self.extreme_of_all(cond, &literal.args)
            }
            (FastPath::Extreme(cond), [_, _, _, ..]) => self.extreme_of_all(cond, arguments),
            (FastPath::TypeOf, &[value]) => self.type_of(builtin, value),
            (FastPath::Is(ty), &[value]) => {
                let has_type = self.is(value, ty);
                Some(self.emit(Op::BoolToInt, &[has_type]))
            }
            (_, &[number]) => self
                .receiver(builtin, number, Type::NUMBER)
                .and_then(|number| self.of_one_number(builtin, path, number)),
            (_, &[left, right]) => self.of_two_numbers(path, left, right),
            _ => None,
        }
    }

    fn given(&mut self, gives: Gives, receiver: Value) -> Value {
        match gives {
            Gives::Null => self.f.null(),
            Gives::One => self.f.int(1),
            Gives::Receiver => receiver,
        }
    }

    /// An ASCII character is a whole cluster unless it is a carriage return, or something else joins it.
    fn ascii_at(&mut self, text: Value, offset: Value) -> Option<Value> {
        self.be_careful(true);
        let (length, one) = (self.emit(Op::StrLength, &[text]), self.f.int(1));
        let offset = self.position(offset, length, true)?;
        let offset = self.check_bounds(offset, length)?;
        let next = self.emit(Op::IntAdd, &[offset, one]);
        let operands = [self.compare(Cond::Lt, next, length), next, offset];
        let next = self.push(self.node(Op::Select, &operands, Imm::None).typed(Type::INT));
        let bytes = [offset, next].map(|offset| self.emit(Op::StrByte, &[text, offset]));
        let both = self.emit(Op::IntOr, &bytes);
        self.require_that(both, Cond::Lt, 0x80)?;
        self.require_that(bytes[0], Cond::Ne, b'\r'.into())?;
        Some(self.emit(Op::ByteStr, &bytes[..1]))
    }

    fn type_of(&mut self, builtin: &'static Builtin, value: Value) -> Option<Value> {
        let samples: [value::Value; 9] = [
            ().into(),
            true.into(),
            0i64.into(),
            0.0.into(),
            builtin.into(),
            "".into(),
            Array::new().into(),
            Record::new().into(),
            self.frame.proto.closure().into(),
        ];
        let covered = samples.iter().fold(Type::NEVER, |all, sample| all | sample.ty());
        let likely = self.likely(value, self.seen().operand(0));
        self.be_careful(!(likely - Type::UNSET - Type::CELL).is(covered));
        let value = self.narrow(value, covered)?;
        let (mut table, mut results) = (Box::new([RawValue::NULL; 16]), Type::NEVER);
        for sample in
            samples.into_iter().filter(|sample| self.ty(value).may_be(sample.ty())).collect::<Vec<_>>()
        {
            let (kind, entry) = (sample.kind(), self.vm.call(&builtin.into(), &mut [sample]).ok()?);
            if self.ty(value).kind().is_some() {
                return Some(self.constant(&entry));
            }
            (table[kind as usize], results) = (entry.raw(), results | entry.ty());
        }
        let address = Imm::Address(builtin.name.into(), table.as_ptr() as usize);
        self.unit.tables.push(table);
        Some(self.push(self.node(Op::KindEntry, &[value], address).typed(results)))
    }
}
