//! What a call usually does, as one more of the things that it may do. This is only for `--trust all`.
//!
//! The worst that a trusted function may do ends most runs at once, and a run that depends on a guess does not count. An
//! application has many such calls before its first thread. With these choices some runs get past them. Each is the
//! one that an input of zero takes.

use propter_model::interval::Interval;
use propter_model::program::{Access, Exit, Instruction, Origin};
use propter_model::scalar::{NULL_PAGE, POINTERS, Scalar};
use propter_model::term::Term;

use super::{Lowerer, Operand, Result};
use crate::types::{Kind, Rank, Type};

/// The size of a library's object whose type does not tell.
const UNKNOWN_SIZE: i128 = 16_384;
/// The members of what `uname` fills in.
const SYSTEM: [(&str, &str); 5] =
    [("sysname", "Linux"), ("nodename", NAME), ("release", "6.1.0"), ("version", "#1"), ("machine", "x86_64")];
/// Of a host or a thread.
const NAME: &str = "host";
const REGULAR_FILE: i128 = 0o100_644;
const DIRECTORY: i128 = 0o040_755;
const BLOCK: i128 = 4096;
const LARGEST_FILE: i128 = 1 << 30;

impl Lowerer {
    /// Does the one or the other.
    pub(super) fn usually(
        &mut self,
        usual: impl FnOnce(&mut Self) -> Result<()>,
        other: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        if !self.trusts_all() {
            return other(self);
        }
        let is_other = self.input(Interval::BOOL).nonzero();
        let [first, second, after] = [(); 3].map(|()| self.body.new_block());
        self.end_block(Exit::Branch(vec![(!is_other, first), (is_other, second)]), first);
        usual(self)?;
        self.end_block(Exit::Jump(after), second);
        other(self)?;
        self.continue_in(after);
        Ok(())
    }

    pub(super) fn usual_value(
        &mut self,
        range: Interval,
        usual: i128,
        other: impl FnOnce(&mut Self) -> Result<Term>,
    ) -> Result<Term> {
        let value = self.body.register(range, None);
        let set = |this: &mut Self, term| {
            this.emit(Instruction::Assign(value, term));
            Ok(())
        };
        self.usually(|this| set(this, usual.into()), |this| other(this).and_then(|term| set(this, term)))?;
        Ok(value.term())
    }

    /// A value of the range that a trusted function gives. A pointer usually leads to new memory of the library's.
    pub(super) fn given_value(&mut self, origin: impl Fn() -> Origin, ty: &Type, range: Interval) -> Result<Term> {
        let Some(pointee) = ty.pointee().filter(|own| self.trusts_all() && own.signature().is_none()) else {
            return Ok(self.input_from(origin(), range));
        };
        let value = self.body.register(POINTERS, None);
        let usual = |this: &mut Self| {
            // A native replay has no such memory, but it gets a pointer that is not null.
            this.input_from(origin(), Interval::point(NULL_PAGE.high + 1));
            let memory = this.library_memory(pointee)?;
            this.emit(Instruction::Assign(value, memory));
            Ok(())
        };
        self.usually(usual, |this| {
            let any = this.input_from(origin(), range);
            this.emit(Instruction::Assign(value, any));
            Ok(())
        })?;
        Ok(value.term())
    }

    fn library_memory(&mut self, ty: &Type) -> Result<Term> {
        if matches!(ty.kind, Kind::Integer { rank: Rank::Char, .. }) && ty.is_const {
            return Ok(self.call_model("__propter_library_text", Vec::new())?.term);
        }
        let size = self.model.fixed_size(ty).filter(|_| ty.is_record()).unwrap_or(UNKNOWN_SIZE);
        let word = i128::from(self.model.word());
        let members = ty.body().into_iter().flat_map(|body| &body.members);
        let leading = members.filter(|own| own.ty.pointee().is_some_and(|inner| inner.signature().is_none()));
        let words = leading.map(|own| own.offset / word).filter(|&index| index < 31);
        let pointers = words.fold(i128::from(ty.pointee().is_some()), |set, index| set | 1 << index);
        Ok(self.call_model("__propter_library_object", vec![Operand::int(size), Operand::int(pointers)])?.term)
    }

    /// Whether the type is what `stat` fills in.
    pub(super) fn describes_file(ty: &Type) -> bool {
        ["st_mode", "st_size"].iter().all(|name| ty.find_member(name).is_some())
    }

    /// It is a file or a directory of root's, from the year 1970.
    pub(super) fn describe_usual_file(&mut self, at: Term, ty: &Type, scalars: &[(i128, Scalar)]) -> Result<()> {
        let is_directory = self.input(Interval::BOOL).nonzero();
        for &(offset, scalar) in scalars {
            let member = ty.body().into_iter().flat_map(|body| &body.members).find(|own| own.offset == offset);
            let range = match member.map(|own| own.name.as_str()) {
                Some("st_mode") => {
                    self.when(is_directory, |this| this.store_any(at + offset, scalar, Interval::point(DIRECTORY)))?;
                    self.when(!is_directory, |this| {
                        this.store_any(at + offset, scalar, Interval::point(REGULAR_FILE))
                    })?;
                    continue;
                }
                Some("st_size") => Interval::new(0, LARGEST_FILE),
                Some("st_ino") => Interval::new(1, LARGEST_FILE),
                Some("st_dev" | "st_nlink") => Interval::point(1),
                Some("st_blksize") => Interval::point(BLOCK),
                _ => Interval::point(0),
            };
            self.store_any(at + offset, scalar, range)?;
        }
        Ok(())
    }

    pub(super) fn describe_usual_system(&mut self, at: Term, ty: &Type) -> Result<()> {
        for member in ty.body().into_iter().flat_map(|body| &body.members) {
            let text = SYSTEM.iter().find(|own| own.0 == member.name).map_or("", |own| own.1);
            self.store_text(at + member.offset, text)?;
        }
        Ok(())
    }

    /// With too little room the call fails, and so does not get here.
    pub(super) fn give_usual_name(&mut self, at: Term, room: Term) -> Result<()> {
        self.emit(Instruction::Assume(!room.at_most(NAME.len() as i128)));
        self.store_text(at, NAME)
    }

    fn store_text(&mut self, at: Term, text: &str) -> Result<()> {
        let mut bytes = (0..).zip(text.bytes().chain([0]));
        bytes
            .try_for_each(|(index, byte)| self.store_any(at + index, Scalar::unsigned(1), Interval::point(byte.into())))
    }

    fn store_any(&mut self, at: Term, scalar: Scalar, range: Interval) -> Result<()> {
        let value = self.input_from(Origin::Stored, range);
        self.emit(Instruction::Store(Access::plain(at, scalar), value));
        Ok(())
    }
}
