//! What searches that run side by side tell each other: the plans that get to new code, and that one has succeeded.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Mutex, PoisonError};

use super::plan::Plan;

struct Notice {
    author: usize,
    plan: Plan,
    patience: usize,
}

#[derive(Default)]
pub struct Board {
    notices: Mutex<Vec<Notice>>,
    seats: AtomicUsize,
    is_closed: AtomicBool,
}

/// One search's view of the board.
pub struct Seat<'a> {
    board: &'a Board,
    pub number: usize,
    /// How many notices it has passed.
    passed: usize,
}

impl Board {
    pub(super) fn seat(&self) -> Seat<'_> {
        Seat { board: self, number: self.seats.fetch_add(1, Ordering::Relaxed), passed: 0 }
    }

    /// Ends all its searches after their current runs.
    pub fn close(&self) {
        self.is_closed.store(true, Ordering::Relaxed);
    }

    pub(super) fn is_closed(&self) -> bool {
        self.is_closed.load(Ordering::Relaxed)
    }
}

impl Seat<'_> {
    pub fn tell(&self, plan: Plan, patience: usize) {
        let notice = Notice { author: self.number, plan, patience };
        self.board.notices.lock().unwrap_or_else(PoisonError::into_inner).push(notice);
    }

    /// The next plan of another search, with its patience.
    pub fn read(&mut self) -> Option<(Plan, usize)> {
        let notices = self.board.notices.lock().unwrap_or_else(PoisonError::into_inner);
        let mut unread = notices[self.passed..].iter().inspect(|_| self.passed += 1);
        unread.find(|own| own.author != self.number).map(|own| (own.plan.clone(), own.patience))
    }
}
