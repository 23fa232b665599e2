//! Mutexes and their kin as plain data. The models keep an object's kind in a ghost slot, which must follow its bytes
//! when the program initialises, copies or clears them.

use propter_model::property::Property;
use propter_model::term::Term;

use super::places::{At, Place};
use super::{Lowerer, Operand, Result};
use crate::types::{Kind, Type};

/// The ghost slot for whether a mutex is recursive, a read-write lock prefers writers, or attributes ask for that.
pub const KIND: u8 = 1;
/// A type with more library objects than this is not searched further.
const MOST_OBJECTS: usize = 256;

/// The member by which glibc's static initialisers for this struct differ.
pub fn kind_member(tag: &str) -> Option<&'static str> {
    match tag {
        "__pthread_mutex_s" => Some("__kind"),
        "__pthread_rwlock_arch_t" => Some("__flags"),
        _ => None,
    }
}

impl Lowerer {
    /// Adds the offsets of the library objects in a type. In glibc, each is a union with these two members.
    fn find_library_objects(&self, ty: &Type, offset: i128, found: &mut Vec<i128>) {
        match &ty.kind {
            Kind::Record(record)
                if record.is_union && ["__size", "__align"].iter().all(|name| ty.find_member(name).is_some()) =>
            {
                found.push(offset);
            }
            Kind::Array(element, length) => {
                let stride = self.model.fixed_size(element).unwrap_or(0);
                let mut inner = Vec::new();
                self.find_library_objects(element, 0, &mut inner);
                let length = length.and_then(Term::as_constant).filter(|_| !inner.is_empty()).unwrap_or(0);
                let all = (0..length).flat_map(|index| inner.iter().map(move |at| offset + index * stride + at));
                found.extend(all.take(MOST_OBJECTS + 1));
            }
            _ => {
                for member in ty.body().iter().flat_map(|body| &body.members) {
                    self.find_library_objects(&member.ty, offset + member.offset, found);
                }
            }
        }
    }

    /// Gives each library object in `target` the kind of its twin in `source`, or else the default.
    fn set_kinds(&mut self, offsets: &[i128], target: Term, source: Option<Term>) -> Result<()> {
        let kind_at = |address: Term| Place { ty: Type::int(), at: At::Ghost(address, KIND) };
        if offsets.len() > MOST_OBJECTS && source.is_some() {
            self.unmodelled("a copy of this many mutexes", &Type::void());
        }
        for &offset in offsets {
            let kind = source.map_or(Operand::int(0), |source| self.load(&kind_at(source + offset)));
            self.store(&kind_at(target + offset), kind)?;
        }
        Ok(())
    }

    /// Comes before an assignment of a whole struct or union.
    pub(super) fn copy_library_objects(&mut self, ty: &Type, target: Term, source: Term) -> Result<()> {
        self.before_overwrite(ty, target, Some(source))
    }

    /// Comes before a whole object is copied over, or cleared if there is no source.
    pub(super) fn before_overwrite(&mut self, ty: &Type, target: Term, source: Option<Term>) -> Result<()> {
        let mut offsets = Vec::new();
        self.find_library_objects(ty, 0, &mut offsets);
        if self.checks(&[Property::Misuse]) && !offsets.is_empty() {
            let size = Operand::new(&self.model.size_type(false), self.size_of(ty)?);
            self.call_model("__propter_overwrite", vec![Operand::new(&ty.pointer(), target), size])?;
        }
        self.set_kinds(&offsets, target, source)
    }

    /// Comes before a call of a library function, which may copy or clear what its first argument points to.
    pub(super) fn before_bytewise_write(&mut self, function: &str, arguments: &[Operand]) -> Result<()> {
        let (target, source, size) = match (function, arguments) {
            ("memcpy" | "memmove", [target, source, size]) => (target, Some(source), size),
            ("memset", [target, _, size]) | ("bzero", [target, size]) => (target, None, size),
            _ => return Ok(()),
        };
        let mut offsets = Vec::new();
        for ty in [Some(target), source].into_iter().flatten().filter_map(|pointer| pointer.ty.pointee()) {
            if offsets.is_empty() {
                self.find_library_objects(ty, 0, &mut offsets);
            }
        }
        for offset in offsets {
            let is_covered = !size.term.at_most(offset);
            self.when(is_covered, |this| this.set_kinds(&[offset], target.term, source.map(|source| source.term)))?;
        }
        Ok(())
    }
}
