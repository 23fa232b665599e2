//! The `printf` family. Its model goes by the characters of the format, which the analyses do not know.
//!
//! They take a call to read its format and all that its arguments point to, and to fill its buffer. That covers every
//! conversion but `%n`, so the format must be a literal. If some literal has that, a call may write to its arguments too.

use propter_model::interval::Interval;
use propter_model::program::{Function, Global, Program};
use propter_model::scalar::POINTERS;

use crate::body::{Action, Body, Exit};
use crate::library::{begin, branch};
use crate::{World, departures};

/// The function of the models that all of the family come to.
pub const FORMAT: &str = "format";
/// The index of its parameter for the format.
pub const TEXT: usize = 2;
/// The room that each variadic argument takes.
const SLOT: i128 = 8;
const LIST_USED_UP: &str = "the use of a `va_list` after a function may have been handed it";

pub fn summary<'p>(program: &Program, world: World, function: &'p Function) -> Option<Body<'p>> {
    let (mut builder, given) = begin(function, &[vec![1, 2], vec![2], Vec::new()]);
    let [buffer, room, text, list, _] = given[..] else { return None };
    branch(&mut builder, list.equals(0));
    builder.enter(1);
    builder.add(Action::Unmodelled(LIST_USED_UP, departures::scope_of(LIST_USED_UP, world)));
    builder.jump(2);
    builder.enter(2);
    let [index, length] = [(); 2].map(|()| builder.define(Interval::new(0, i32::MAX.into()), Action::Input));
    let (address, bytes) = (list + index.scaled(SLOT), bytes_of_pointer(room.range()));
    let argument = builder.define(POINTERS, |target| Action::Load { target, address, bytes, is_atomic: false });
    for address in [text, argument] {
        builder.add(Action::Sweep { address, length, value: None });
    }
    let value = Some(builder.define(Interval::of_bits(8, true), Action::Input));
    builder.add(Action::Sweep { address: buffer, length: room, value });
    if may_store_counts(program) {
        builder.add(Action::Sweep { address: argument, length, value });
    }
    let result = builder.define(Interval::of_bits(32, true), Action::Input);
    builder.leave(Exit::Return(result));
    Some(builder.finish())
}

/// A pointer has as many bytes as a `size_t`, whose range this is.
fn bytes_of_pointer(sizes: Interval) -> i64 {
    (sizes.count().ilog2() / 8).into()
}

/// Whether some constant text of the program has `%n`.
fn may_store_counts(program: &Program) -> bool {
    program.globals.iter().any(|global| match global {
        Global::Static(own) if own.is_read_only => {
            let bytes =
                own.contents.iter().flat_map(|unit| unit.2.to_le_bytes().into_iter().take(unit.1.bytes().into()));
            has_count(&Vec::from_iter(bytes))
        }
        _ => false,
    })
}

/// A format may start anywhere in its text, so `%%n` counts too.
fn has_count(text: &[u8]) -> bool {
    let is_modifier = |byte: &&u8| byte.is_ascii_digit() || b"-+ #'I.*$hlLqjzZt".contains(byte);
    text.split(|&byte| byte == b'%').skip(1).any(|rest| rest.iter().find(|byte| !is_modifier(byte)) == Some(&b'n'))
}
