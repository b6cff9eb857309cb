//! Comparisons and tests of truth.

use tercel_ir::{Cond, Imm, Node, Op, Type, Value};
use tercel_runtime::interpreter::Oddity;

use super::Specialiser;

/// In every language, one of these equals nothing but a value of the same kind and payload.
const IDENTICAL: Type = Type::NULL.union(Type::BOOL).union(Type::SYMBOL).union(Type::BUILTIN);

impl Specialiser<'_> {
    pub(super) fn comparison(&mut self, node: &Node, left: Value, right: Value) -> Option<Value> {
        let (cond, seen) = (node.cond(), self.seen());
        let likely = [self.likely(left, seen.operand(0)), self.likely(right, seen.operand(1))];
        if matches!(cond, Cond::Eq | Cond::Ne) && !(likely[0] | likely[1]).is(Type::NUMBER) {
            let are_equal = self.equality([left, right], likely)?;
            return Some(if cond == Cond::Eq { are_equal } else { self.emit(Op::Not, &[are_equal]) });
        }
        let refuses_nan = node.op == Op::CompareTotal && !matches!(cond, Cond::Eq | Cond::Ne);
        self.by_representation(left, right, |this, left, right| {
            [left, right]
                .into_iter()
                .filter(|_| refuses_nan)
                .try_for_each(|number| this.require_ordered(number))?;
            Some(this.compare(cond, left, right))
        })
    }

    /// Goes on only if a number is not NaN.
    pub(super) fn require_ordered(&mut self, number: Value) -> Option<()> {
        let definition = &self.f.nodes[number];
        if self.ty(number) == Type::INT
            || (definition.op == Op::ToFloat && self.ty(definition.args[0]) == Type::INT)
        {
            return Some(());
        }
        let is_ordered = self.compare(Cond::Eq, number, number);
        self.require(is_ordered, true)
    }

    fn equality(&mut self, mut operands: [Value; 2], mut likely: [Type; 2]) -> Option<Value> {
        // The side that more is known about goes second.
        if self.f.nodes[operands[0]].floats() || (likely[0].kind().is_some() && likely[1].kind().is_none()) {
            operands.reverse();
            likely.reverse();
        }
        let [value, model] = operands;
        if let Some(kinds) = self.kinds_with_entry(value, model) {
            return Some(self.is(self.f.nodes[value].args[0], kinds));
        }
        let family = match likely[1] {
            ty if ty.is(Type::NUMBER) => Type::NUMBER,
            ty => Some(ty).filter(|ty| ty.kind().is_some() && ty.is(IDENTICAL | Type::STR))?,
        };
        let (model, is_of_family) = (self.narrow(model, family)?, self.is(value, family));
        if family.is(IDENTICAL) {
            let has_payload = if family == Type::NULL {
                is_of_family
            } else {
                self.emit_with(Op::IntCompare, &[value, model], Imm::Cond(Cond::Eq))
            };
            return Some(self.emit(Op::And, &[is_of_family, has_payload]));
        }
        // Values of different families are unequal.
        self.either(is_of_family, |this, is_of_family| {
            if !is_of_family {
                return Some(this.f.bool(false));
            }
            let value =
                this.push(this.node(Op::GuardType, &[value], Imm::None).typed(this.ty(value) & family));
            match family {
                Type::STR => Some(this.emit(Op::StrEqual, &[value, model])),
                _ => this.by_representation(value, model, |this, value, model| {
                    Some(this.compare(Cond::Eq, value, model))
                }),
            }
        })
    }

    /// If a value comes from a table by kind, the kinds whose entry is this constant.
    fn kinds_with_entry(&self, value: Value, constant: Value) -> Option<Type> {
        let (Node { op: Op::KindEntry, imm: Imm::Address(_, address), .. }, Some(constant)) =
            (&self.f.nodes[value], self.objects.get(&constant))
        else {
            return None;
        };
        let table = self.unit.tables.iter().find(|table| table.as_ptr() as usize == *address)?;
        // Constant strings are interned, so equal ones are identical.
        Some(
            Type::ANY
                .kinds()
                .filter(|&kind| table[kind as usize] == constant.raw())
                .map(Type::of)
                .fold(Type::NEVER, Type::union),
        )
    }

    pub(super) fn truth(&mut self, op: Op, value: Value) -> Option<Value> {
        // For these a payload of zero is false, and any other true.
        let by_payload = Type::ANY - Type::FLOAT - Type::STR - Type::SYMBOL;
        let likely = self.likely(value, self.seen().operand(0));
        let groups = [self.ty(value) & by_payload, Type::FLOAT, Type::STR];
        let groups: Vec<Type> = groups.into_iter().filter(|&group| group.may_be(likely)).collect();
        let test = |this: &mut Self, _: &Type, value: Value| match this.ty(value) {
            Type::BOOL => Some(value),
            Type::NULL => Some(this.f.bool(false)),
            Type::STR if op != Op::Truthy => None,
            Type::FLOAT => {
                let (magnitude, zero, infinity) =
                    (this.emit(Op::FloatAbs, &[value]), this.f.float(0.0), this.f.float(f64::INFINITY));
                let tests =
                    [this.compare(Cond::Ne, value, zero), this.compare(Cond::Lt, magnitude, infinity)];
                Some(if op == Op::Truthy { tests[0] } else { this.emit(Op::And, &tests) })
            }
            ty => {
                let operands =
                    [if ty == Type::STR { this.emit(Op::StrLength, &[value]) } else { value }, this.f.int(0)];
                Some(if ty.is(Type::CONTAINER) {
                    this.f.bool(true)
                } else {
                    this.emit_with(Op::IntCompare, &operands, Imm::Cond(Cond::Ne))
                })
            }
        };
        self.first_of(
            &groups,
            |this, &group| this.narrow(value, if likely.kind().is_some() { likely } else { group }),
            test,
        )
    }

    pub(super) fn range_more(
        &mut self,
        includes_end: bool,
        counter: Value,
        end: Value,
        step: Value,
    ) -> Option<Value> {
        let (seen, step, zero) = (self.seen(), self.narrow(step, Type::INT)?, self.f.int(0));
        let rises = self.compare(Cond::Gt, step, zero);
        let was_seen = |&rises: &bool| seen.has(if rises { Oddity::POSITIVE } else { Oddity::NEGATIVE });
        let directions: Vec<bool> = self
            .f
            .as_bool(rises)
            .map_or_else(|| [true, false].into_iter().filter(was_seen).collect(), |known| vec![known]);
        self.first_of(
            &directions,
            |this, &direction| this.require(rises, direction),
            |this, &rises, ()| {
                let cond = if includes_end { Cond::Le } else { Cond::Lt };
                this.by_representation(counter, end, |this, counter, end| {
                    Some(this.compare(if rises { cond } else { cond.swapped()? }, counter, end))
                })
            },
        )
    }
}
