//! What a load may read: any store to the same bytes, by any thread at any time, or what the memory starts with.

use propter_model::interval::Interval;
use propter_model::program::Contents;
use propter_model::scalar::Scalar;
use rustc_hash::FxHashMap;

use crate::Results;
use crate::body::Action;
use crate::instances::Site;
use crate::objects::{Birth, ObjectId};
use crate::offsets::{Extent, Offsets};
use crate::pointers::Pointers;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Source {
    /// It writes exactly the bytes that are read.
    Store(Site),
    Numbers(Interval),
}

const ANYTHING: Source = Source::Numbers(Interval::ALL);
const ZERO: Source = Source::Numbers(Interval::point(0));

pub struct Memory<'a, 'p> {
    pub pointers: &'a Pointers<'p>,
    results: &'a Results<'p>,
    writes: FxHashMap<ObjectId, Vec<(Extent, Site)>>,
}

impl<'a, 'p> Memory<'a, 'p> {
    pub fn of(results: &'a Results<'p>) -> Memory<'a, 'p> {
        let mut memory = Memory { pointers: &results.pointers, results, writes: FxHashMap::default() };
        for (instance, own) in results.pointers.instances.all.iter().enumerate() {
            for site in (0..own.body.operations.len()).map(|operation| Site { instance, operation }) {
                for (object, extent) in results.pointers.written(site).unwrap_or_default() {
                    memory.writes.entry(object).or_default().push((extent, site));
                }
            }
        }
        memory
    }

    pub fn sources(&self, load: Site) -> Vec<Source> {
        let Action::Load { address, bytes, .. } = self.pointers.instances.operation(load).action else {
            return Vec::new();
        };
        let mut sources = crate::Table::default();
        for (object, extent) in self.pointers.extents(load.instance, address, Some(bytes)) {
            sources.extend(self.first_contents(load, object, extent));
            for &(written, site) in self.writes.get(&object).into_iter().flatten().filter(|own| own.0.overlaps(extent))
            {
                let is_whole = written.bytes == bytes && written.meetings(extent) == Some(Offsets::ZERO);
                sources.extend(match self.pointers.instances.operation(site).action {
                    Action::Store { .. } if is_whole => Some(Source::Store(site)),
                    Action::Reset { is_zeroed: true, .. } => Some(ZERO),
                    // Whether the object is written again before the load counts as for a new one.
                    Action::Reset { .. } if self.pointers.objects[object as usize].starts_unset => None,
                    // A part of a number may be cleared too, so even zeros give any value.
                    _ => Some(ANYTHING),
                });
            }
        }
        sources.into_iter().collect()
    }

    fn first_contents(&self, load: Site, object: ObjectId, extent: Extent) -> Vec<Source> {
        let (own, instances) = (&self.pointers.objects[object as usize], &self.pointers.instances);
        match own.birth {
            Birth::Static(definition) if !definition.is_external => {
                let given = definition.contents.iter().filter_map(|&(offset, scalar, value)| {
                    let written = Extent { start: Offsets::exactly(offset), bytes: scalar.bytes().into() };
                    let is_whole = written.meetings(extent)? == Offsets::ZERO && written.bytes == extent.bytes;
                    Some(if is_whole && !matches!(scalar, Scalar::Pointer { .. }) {
                        Source::Numbers(Interval::point(value))
                    } else {
                        ANYTHING
                    })
                });
                given.chain([ZERO]).collect()
            }
            Birth::Allocation(site) => match instances.operation(site).action {
                Action::Allocate { contents: Contents::Zero, .. } => vec![ZERO],
                // Only for loads as wide as a pointer is it known whether the memory has been set.
                _ if own.starts_unset
                    && extent.bytes >= instances.program.pointer.bytes().into()
                    && !self.results.flow.unset_reads.contains(&load) =>
                {
                    Vec::new()
                }
                _ => vec![ANYTHING],
            },
            _ => vec![ANYTHING],
        }
    }
}
