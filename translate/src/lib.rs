//! From a program to a transition system and its obligations, and from a property to a violation trace.
//!
//! `passes.rs` lists the passes. Every run of the program that stays inside the model has a run of the system, and
//! every way to leave the model is a transition of its own: see [`Translation::limits`].

mod addresses;
mod assemble;
mod cells;
mod constants;
mod creation;
mod crowds;
mod cuts;
mod cycles;
mod dump;
mod escapes;
mod expand;
mod graph;
mod landmarks;
mod leaks;
mod liveness;
mod locations;
mod loops;
mod memory;
mod merge;
mod objects;
mod obligations;
mod offsets;
mod passes;
mod points_to;
mod races;
mod schedule;
mod settings;
mod sharing;
mod step;
mod tables;
mod translation;
mod validation;
mod waits;
mod watch;

use std::sync::atomic::{AtomicBool, Ordering};

use propter_model::program::Program;

pub use assemble::TEMPORARY;
use graph::Graph;
pub use landmarks::{Route, Stop};
use memory::Memory;
pub use obligations::{Assessment, Assessments, Prospect};
use passes::Draft;
pub use settings::{Recursion, Settings};
pub use translation::Translation;
pub use watch::Mismatch;

#[derive(Clone, Debug, thiserror::Error)]
pub enum Error {
    /// What the program does that no system of this kind can express.
    #[error("{0}")]
    Unmodelled(String),
    #[error("the program is too large once its calls are inlined")]
    TooLarge { needs_memory: bool },
    #[error("the translation was cancelled")]
    Cancelled,
}

fn stop_if(is_cancelled: &AtomicBool) -> Result<(), Error> {
    if is_cancelled.load(Ordering::Relaxed) { Err(Error::Cancelled) } else { Ok(()) }
}

pub fn translate(program: &Program, settings: Settings) -> Result<Translation<'_>, Error> {
    let never = AtomicBool::new(false);
    Groundwork::of(program, settings, &never)?.finish(program, settings, &never)
}

/// The costly half of a translation: the threads' graphs, with memory turned into variables and constants propagated.
///
/// It serves every focus, and all settings that have the same [`Settings::for_groundwork`].
#[derive(Clone)]
pub struct Groundwork<'p> {
    graph: Graph<'p>,
    memory: Memory,
}

impl<'p> Groundwork<'p> {
    /// Gives up soon after another thread has set the flag.
    pub fn of(program: &'p Program, settings: Settings, is_cancelled: &AtomicBool) -> Result<Self, Error> {
        let mut draft = Draft::new(program, settings.for_groundwork(), is_cancelled);
        draft.apply(&passes::GROUNDWORK)?;
        Ok(Groundwork { graph: draft.graph, memory: draft.memory })
    }

    pub fn edge_count(&self) -> usize {
        self.graph.edge_count()
    }

    /// `focused` is the same program, with any focus.
    pub fn finish(
        self,
        focused: &'p Program,
        settings: Settings,
        is_cancelled: &AtomicBool,
    ) -> Result<Translation<'p>, Error> {
        debug_assert!(std::sync::Arc::ptr_eq(&focused.globals, &self.graph.program.globals), "it is another program");
        let mut draft = Draft::new(focused, settings, is_cancelled);
        draft.graph = Graph { program: focused, ..self.graph };
        draft.memory = self.memory;
        draft.apply(&passes::FOR_PROPERTY)?;
        Ok(Translation {
            graph: draft.graph,
            controls: draft.controls,
            crowds: draft.crowds,
            assembly: draft.assembly,
            settings,
            deadlock: draft.deadlock,
            may_wait_in_cycle: !draft.waits.cyclic.is_empty(),
            notes: draft.notes,
        })
    }
}
