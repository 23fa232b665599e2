//! Which violations count in one search.
//!
//! A failure that does not count ends its run like any other, and a race or a lost block that does not count is passed
//! over. The interpreter and the translation both go by the focus of their program.

use std::collections::BTreeSet;

use wildmatch::WildMatch;

use crate::obligation::Obligation;
use crate::property::Property;
use crate::source::{Files, Span};

#[derive(Clone, Debug, Default)]
pub struct Focus {
    pub selection: Selection,
    /// The suppressions that are about the property that is checked.
    pub suppressions: Vec<Suppression>,
}

#[derive(Clone, Debug)]
pub enum Selection {
    /// This also has every obligation that nobody has listed, so a proof with it needs no complete list.
    AllBut(BTreeSet<Obligation>),
    Only(Obligation),
}

impl Default for Selection {
    fn default() -> Selection {
        Selection::AllBut(BTreeSet::new())
    }
}

impl Selection {
    pub fn has(&self, obligation: &Obligation) -> bool {
        match self {
            Selection::AllBut(left_out) => !left_out.contains(obligation),
            Selection::Only(chosen) => chosen == obligation,
        }
    }
}

/// A call that a thread is in: the function, and the place in it that the thread has got to.
pub type Call<'p> = (&'p str, Span);

/// What a blocked thread means for a deadlock.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Standing {
    /// A deadlock with it counts.
    Wanted,
    /// A deadlock with it counts if another of its threads is wanted.
    Bystander,
    /// No deadlock with it counts.
    Suppressed,
}

impl Focus {
    /// Whether every violation counts.
    pub fn is_whole(&self) -> bool {
        self.suppressions.is_empty() && self.selects_all()
    }

    pub fn selects_all(&self) -> bool {
        matches!(&self.selection, Selection::AllBut(left_out) if left_out.is_empty())
    }

    pub fn selects(&self, obligation: &Obligation) -> bool {
        self.selection.has(obligation)
    }

    /// The index of the first suppression that names this location, its variable or one of its members.
    pub fn suppression_of(&self, location: &Obligation) -> Option<usize> {
        let name = location.name()?;
        self.suppressions.iter().position(|rule| !rule.is_for_top && rule.matches_parts(name, '.', true))
    }

    /// The index of the first suppression that names one of these calls, which come innermost first, or its file.
    pub fn suppression_in<'p>(&self, files: &Files, calls: impl Iterator<Item = Call<'p>>) -> Option<usize> {
        if self.suppressions.is_empty() {
            return None;
        }
        let calls: Vec<Call> = calls.collect();
        let innermost_of_user = calls.iter().position(|call| files.is_users(call.1)).unwrap_or(0);
        self.suppressions.iter().position(|rule| {
            let mut looked_at = calls.iter().take(if rule.is_for_top { innermost_of_user + 1 } else { usize::MAX });
            looked_at.any(|&(function, span)| {
                rule.pattern.matches(function)
                    || (files.is_users(span) && rule.matches_parts(&files.locate(span).file, '/', false))
            })
        })
    }
}

/// A line of a suppressions file, such as `race:counter`.
#[derive(Clone, Debug)]
pub struct Suppression {
    pub text: String,
    pub property: Property,
    /// Whether only the innermost function of an access counts, as for `race_top`.
    is_for_top: bool,
    pattern: WildMatch,
}

impl Suppression {
    /// `None` unless it is `race:`, `race_top:` or `deadlock:` and a name.
    pub fn parse(line: &str) -> Option<Suppression> {
        let (kind, name) = line.split_once(':')?;
        let (kind, name) = (kind.trim(), name.trim());
        let property = match kind {
            "race" | "race_top" => Property::Race,
            "deadlock" => Property::Deadlock,
            _ => return None,
        };
        // Names are always matched whole, so anchors add nothing.
        let pattern = name.trim_start_matches('^').trim_end_matches('$');
        (!pattern.is_empty()).then(|| Suppression {
            text: format!("{kind}:{name}"),
            property,
            is_for_top: kind == "race_top",
            pattern: WildMatch::new(pattern),
        })
    }

    /// Whether the pattern is some parts of the name in a row. Unless `may_end_early`, they must be its last.
    fn matches_parts(&self, name: &str, separator: char, may_end_early: bool) -> bool {
        let separators: Vec<usize> = name.match_indices(separator).map(|(at, _)| at).collect();
        let ends = || separators.iter().copied().filter(|_| may_end_early).chain([name.len()]);
        let mut starts = [0].into_iter().chain(separators.iter().map(|at| at + 1));
        starts.any(|start| ends().any(|end| start < end && self.pattern.matches(&name[start..end])))
    }
}
