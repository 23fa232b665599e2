//! Threads, call paths and locks in the terms of the source.

use propter_model::shape::{Part, Shape};

use crate::Results;
use crate::body::Mode;
use crate::findings::Side;
use crate::flow::locks::{Held, PlaceId};
use crate::flow::{ContextId, Visit};
use crate::instances::Site;
use crate::objects::ObjectId;
use crate::threads::ThreadId;

/// A thread at an operation.
#[derive(Clone, Copy)]
pub struct Spot<'a> {
    pub thread: ThreadId,
    pub context: ContextId,
    pub visit: &'a Visit,
}

impl Results<'_> {
    pub fn name_at(&self, object: ObjectId, offset: i128, part: Part) -> Option<String> {
        let variable = self.pointers.objects[object as usize].variables(&self.pointers.instances).pop()?;
        let name = Shape { name: variable.name, layout: variable.layout, alignment: 1 }.part_name(offset, part);
        // An obligation's name has no indices either.
        Some(name.split('[').map(|part| part.split_once(']').map_or(part, |rest| rest.1)).collect())
    }

    pub fn lock_name(&self, place: PlaceId) -> String {
        let mut extents = self.flow.places.all[place].extents.iter();
        let name = extents.find_map(|&(object, extent)| self.name_at(object, extent.start.bounds().low, Part::Library));
        name.unwrap_or_else(|| "a lock".into())
    }

    pub fn side(&self, Spot { thread, context, visit }: Spot, action: &str) -> Side {
        let (instances, own) = (&self.pointers.instances, &self.threads.all[thread]);
        let frames = std::iter::successors(Some((context, visit.operation)), |(context, _)| own.reached[context]);
        let sites =
            frames.map(|(context, operation)| Site { instance: self.flow.contexts[context].instance, operation });
        let calls = sites.map(|site| (instances.all[site.instance].body.name(), instances.operation(site).span));
        let mut calls: Vec<(&str, _)> = calls.filter(|call| !call.0.is_empty()).collect();
        let name = if thread == 0 { "main" } else { calls.last().map_or("", |call| call.0) };
        calls.retain(|call| instances.program.files.is_users(call.1));
        // What calls `main` is made up.
        let entry = instances.program.function_at(instances.program.entry).map(|entry| entry.name.as_str());
        let has_main = calls.len() > 1;
        calls.pop_if(|call| has_main && thread == 0 && Some(call.0) == entry);
        let creation = instances.all[own.start].callers.first();
        let lock = |held: &Held| {
            let manner = if held.mode == Mode::Shared { " for reading" } else { "" };
            format!("{}{}{manner}", if held.least == 0 { "perhaps " } else { "" }, self.lock_name(held.place))
        };
        Side {
            action: action.into(),
            thread: name.into(),
            created: creation
                .and_then(|&site| instances.statements(site.instance, instances.operation(site).span).pop()),
            calls: calls.into_iter().map(|(function, span)| (function.into(), span)).collect(),
            locks: visit.locks.all().iter().filter(|held| held.mode != Mode::Passed).map(lock).collect(),
        }
    }
}
