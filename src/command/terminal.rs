//! The command as the client of a verification: it shows progress, and stops at a signal.

use std::cell::RefCell;
use std::path::Path;

use propter_checker::Effort;

use super::output;
use super::progress::Progress;
use super::signals::Watch;
use crate::schedule::Client;

pub struct Terminal<'a> {
    /// Every file that is to be written.
    pub outputs: Vec<&'a Path>,
    /// Dropping them clears the line of progress, and lets a signal end the process again.
    pub while_running: &'a RefCell<Option<(Progress, Watch)>>,
    pub release_memory: fn(),
}

impl Client for Terminal<'_> {
    /// The headers are known only now.
    fn approve_sources(&mut self) -> Result<(), String> {
        output::refuse_overwriting(&self.outputs)
    }

    fn wants_to_stop(&self) -> bool {
        self.while_running.borrow().as_ref().is_some_and(|(_, signals)| signals.is_interrupted())
    }

    fn show_progress(&mut self, property: &str, obligations: (usize, usize), effort: &Effort) {
        if let Some((progress, _)) = &mut *self.while_running.borrow_mut() {
            progress.show(property, obligations, effort);
        }
    }

    fn release_memory(&self) {
        (self.release_memory)();
    }
}
