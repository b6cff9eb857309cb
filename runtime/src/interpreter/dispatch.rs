//! The instruction loop: it tries the fast path of each opcode, and else performs the node.

use tercel_ir::{Kind, Type};

use super::bytecode::{Instruction, Opcode};
use super::fast_paths::{At, outcome};
use super::feedback::Seen;
use super::frame::{Frame, Step};
use super::generic;
use crate::arithmetic;
use crate::calls::Values;
use crate::error::Result;
use crate::value::{RawValue, Value};

/// Runs a frame to its end.
///
/// # Safety
/// `ip` must be an instruction of the frame's code, with the registers in the state that it expects.
pub(super) unsafe fn run(frame: &Frame<'_>, mut ip: *const Instruction) -> Result<Value> {
    let registers = frame.registers;
    // SAFETY: the assembler keeps the invariant on registers from one instruction to the next, ends
    // every path in a jump or a return, and gives only targets within the code.
    unsafe {
        loop {
            let at = At { op: &*ip, registers };
            let op = at.op;
            let is_done = match op.opcode {
                Opcode::Generic => false,
                Opcode::Move => at.give(at.a().raw()),
                Opcode::Load => {
                    at.give(RawValue { kind: std::mem::transmute::<u64, Kind>(op.a.into()), bits: op.word() })
                }
                Opcode::Retain => {
                    std::mem::forget(at.a().clone());
                    true
                }
                Opcode::Release => at.release(op.a),
                Opcode::Jump => {
                    ip = target(ip);
                    continue;
                }
                Opcode::Loop => {
                    let index = op.b.get() as usize;
                    ip = match frame.code.loop_states.get_unchecked(index).heat.tick() {
                        false => target(ip),
                        true => match frame.visit_loop(index) {
                            Step::Go(next) => next,
                            Step::Done(result) => return result,
                        },
                    };
                    continue;
                }
                Opcode::Branch => {
                    ip = branch(ip, at.a().raw().bits != 0);
                    continue;
                }
                Opcode::CompareBranch => match at.compare() {
                    Some(truth) => {
                        at.give(RawValue::bool(truth));
                        ip = branch(ip.add(1), truth);
                        continue;
                    }
                    None => false,
                },
                Opcode::Return => return Ok(at.own(0, op.a)),
                Opcode::Add => at.arithmetic(arithmetic::add_safe, |x, y| x + y),
                Opcode::Sub => at.arithmetic(arithmetic::sub_safe, |x, y| x - y),
                Opcode::Mul => at.arithmetic(arithmetic::mul_safe, |x, y| x * y),
                Opcode::AddExact => at.arithmetic(i64::checked_add, |x, y| x + y),
                Opcode::SubExact => at.arithmetic(i64::checked_sub, |x, y| x - y),
                Opcode::MulExact => at.arithmetic(i64::checked_mul, |x, y| x * y),
                Opcode::Div => at.floats(|x, y| Some(x / y)),
                Opcode::DivNonZero => at.floats(|x, y| (y != 0.0).then_some(x / y)),
                Opcode::Rem => at.ints(|a, b| (a >= 0 && b > 0).then(|| (a as u64 % b as u64) as i64)),
                Opcode::Arithmetic => at.operator(frame),
                Opcode::Compare => at.compare().is_some_and(|truth| at.give(RawValue::bool(truth))),
                Opcode::Truth => at.truth(frame),
                Opcode::Is => at.unary(RawValue::bool(at.a().ty().is(Type::from_bits(op.c.get() as u16)))),
                Opcode::BoolToInt => at.give(RawValue::int(at.a().raw().bits as i64)),
                Opcode::Defined => {
                    !at.a().is_unset() && at.saw(Seen::first(at.a().kind())) && at.let_go(0, op.a)
                }
                Opcode::Join => at.b().is_null() && at.saw(Seen::second(Kind::Null)) && at.pass_on(),
                Opcode::Joinable => {
                    at.a().ty().is(Type::NUMBER)
                        && at.b().ty().is(Type::NUMBER)
                        && at.unary(RawValue::bool(false))
                }
                Opcode::Unshare => at.is_unshared() && at.pass_on(),
                Opcode::Length => {
                    at.a().as_array().is_some_and(|array| at.unary(RawValue::int(array.len() as i64)))
                }
                Opcode::Index => at.index(),
                Opcode::SetIndex => at.set_index(frame),
                Opcode::Push => at.push(frame),
                Opcode::Append => at.is_unshared() && at.append(frame.vm.rules.numbers) && at.pass_on(),
                Opcode::IterMore => {
                    at.element().is_some_and(|(array, index)| at.unary(RawValue::bool(index < array.len())))
                }
                Opcode::RangeMore => at.range_more(),
                Opcode::Field => at.field(),
                Opcode::SetField => at.set_field(),
                Opcode::GetGlobal => at.give_new((*(op.word() as *const Value)).clone()),
                Opcode::SetGlobal => {
                    *(op.word() as *mut Value) = at.own(0, op.a);
                    true
                }
                Opcode::GetCell => at.a().as_cell().is_some_and(|cell| at.unary(cell.get().into_raw())),
                Opcode::Capture => at.a().as_closure().is_some_and(|closure| {
                    at.unary(closure.captures()[op.c.get() as usize].clone().into_raw())
                }),
                Opcode::Floor => at.floor(),
                Opcode::Sqrt => {
                    at.a().as_number().is_some_and(|x| x >= 0.0 && at.unary(RawValue::float(x.sqrt())))
                }
                Opcode::Extreme => {
                    at.ints(|a, b| Some(if op.c.get() >> outcome(b, a) & 1 != 0 { b } else { a }))
                }
                Opcode::Call => match at.a().as_closure() {
                    Some(closure) if closure.proto().id == op.b.get() => match at.call(frame) {
                        Ok(value) => at.give_new(value),
                        Err(error) => match frame.unwind(Frame::node_of(op), error) {
                            Step::Go(next) => {
                                ip = next;
                                continue;
                            }
                            Step::Done(result) => return result,
                        },
                    },
                    _ => false,
                },
            };
            if is_done {
                ip = ip.add(1);
                continue;
            }
            match slow_path(frame, ip) {
                Step::Go(next) => ip = next,
                Step::Done(result) => return result,
            }
        }
    }
}

#[inline(always)]
unsafe fn target(jump: *const Instruction) -> *const Instruction {
    // SAFETY: see `run`.
    unsafe { jump.byte_offset((*jump).c.get() as i32 as isize) }
}

#[inline(always)]
unsafe fn branch(ip: *const Instruction, truth: bool) -> *const Instruction {
    // SAFETY: see `run`.
    unsafe {
        let counts = &(*ip).seen;
        if truth {
            counts.set(Seen(counts.get().0.wrapping_add(1)));
            ip.add(1)
        } else {
            // Keeps this a branch: as a conditional move, it would stall the next dispatch.
            std::hint::black_box(());
            counts.set(Seen(counts.get().0.wrapping_add(1 << 32)));
            target(ip)
        }
    }
}

/// Performs the instruction's IR node, records what it saw, and primes its cache.
#[inline(never)]
unsafe fn slow_path(frame: &Frame<'_>, ip: *const Instruction) -> Step {
    // SAFETY: see `run`. The site's operands are those of the instruction.
    unsafe {
        let (op, id) = (&*ip, Frame::node_of(&*ip));
        let (site, node) = (frame.code.site(id), &frame.proto.function.nodes[id]);
        let mut operands = Values::new();
        site.operands.iter().for_each(|&operand| operands.push(frame.fetch(operand)));
        match (op.opcode, operands.first()) {
            (Opcode::Call, Some(callee)) => {
                let proto = callee.as_closure().map(|closure| closure.proto());
                op.b.set(proto.filter(|proto| proto.takes(operands.len() - 1)).map_or(0, |proto| proto.id));
            }
            (Opcode::Field | Opcode::SetField, Some(receiver)) => {
                if let (Some(record), super::Link::Key(key)) = (receiver.as_record(), &site.link)
                    && let (Some(shape), Some(slot)) = (record.shape(), record.slot(key))
                {
                    op.b.set(shape.id);
                    op.c.set(slot as u32);
                }
            }
            _ => {}
        }
        frame.vm.depth.set(frame.depth);
        let result = generic::perform(frame.vm, frame.proto, id, &mut operands);
        drop(operands);
        // One slow step can take any time or memory, so no loop may wait for its countdown.
        if frame.vm.alarm.has_rung() {
            frame.code.loop_states.iter().for_each(|state| state.heat.wind(1));
        }
        match result {
            Ok(value) if !node.ty.is_never() => frame.set(site.register, value.into_raw()),
            Ok(_) => {}
            Err(error) => return frame.unwind(id, error),
        }
        Step::Go(ip.add(1))
    }
}
