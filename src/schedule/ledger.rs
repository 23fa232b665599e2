//! How each obligation of one property stands.
//!
//! The ledger always covers the property. Besides the obligations that it knows by name, it has one for the rest: all
//! that nobody has listed, and every way to leave the model. Only a job with a selection "all but these" closes that.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use propter_analyse::{Finding, Standing, WayOut};
use propter_model::focus::Selection;
use propter_model::obligation::{Method, Obligation};
use propter_model::source::{Files, Span};
use propter_report::result::{self as report, Cause, Counterexample, Member, Obstacle, State, Subject};
use propter_translate::{Assessments, Prospect};

use super::grounds;
use crate::engines::analysis::Triage;
use crate::engines::{Answer, Credit};

const MOST_TARGETS: usize = 32;

#[derive(Clone)]
enum Status {
    /// With the reason, if a job for this obligation alone has given up.
    Open(Option<Obstacle>),
    Closed(Method),
    Violated(Arc<Counterexample>),
}

struct Entry {
    status: Status,
    /// Whether a translation has a way to violate it.
    is_suspect: bool,
    /// Of a shared location, the accesses that may race.
    accesses: BTreeSet<Span>,
    /// The suppressions that hide some of its possible violations, by their index among the property's.
    suppressions: BTreeSet<usize>,
    /// What the analyses of the whole program say.
    finding: Option<Finding>,
}

#[derive(Default)]
pub struct Ledger {
    entries: BTreeMap<Obligation, Entry>,
    /// What has closed the rest.
    rest: Option<Method>,
    /// Whether a translation has said which obligations are suspects.
    pub is_assessed: bool,
    /// If the analyses of the whole program could close nothing: the obstacle, and all their ways out.
    ways_out: Option<(Obstacle, Vec<WayOut>)>,
    is_analysed: bool,
    /// What the proofs of the analyses rest on, beyond what all verdicts on the program do.
    pub assumptions: Vec<String>,
}

impl Entry {
    fn rank(&self) -> Option<i32> {
        if let Standing::Suspect { rank, .. } = self.finding.as_ref()?.standing { Some(rank) } else { None }
    }

    /// The two threads' places, if the analyses have a suspicion.
    fn suspected_places(&self) -> Option<impl Iterator<Item = Span>> {
        let Standing::Suspect { sides, .. } = &self.finding.as_ref()?.standing else { return None };
        Some(sides.iter().map(|side| side.span()).filter(|span| span.line > 0))
    }
}

impl Ledger {
    /// A selection can leave out only what was known before, so a new obligation has so far been part of the rest.
    fn entry(&mut self, obligation: &Obligation) -> &mut Entry {
        let status = self.rest.map_or(Status::Open(None), Status::Closed);
        let new = || Entry {
            status,
            is_suspect: false,
            accesses: BTreeSet::new(),
            suppressions: BTreeSet::new(),
            finding: None,
        };
        self.entries.entry(obligation.clone()).or_insert_with(new)
    }

    pub fn list(&mut self, obligations: &BTreeSet<Obligation>) {
        for obligation in obligations {
            self.entry(obligation);
        }
    }

    /// This closes nothing: what a translation has ruled out counts only once no run can leave it.
    pub fn assess(&mut self, assessments: &Assessments) {
        self.is_assessed = true;
        for (obligation, assessment) in assessments {
            let entry = self.entry(obligation);
            entry.is_suspect |= !matches!(assessment.prospect, Prospect::Closed(_));
            entry.accesses.extend(&assessment.accesses);
            entry.suppressions.extend(&assessment.suppressions);
        }
    }

    /// Closes what the analyses have cleared. If that is nothing, a translation's list of obligations stays as it is.
    pub fn take_triage(&mut self, Triage { findings, hidden, cleared: (selection, answer), credit }: Triage) {
        let is_refuted = |(obligation, entry): (&Obligation, &Entry)| {
            let is_cleared = answer.obstacle().is_none() && selection.has(obligation);
            matches!(entry.status, Status::Violated(_)) && (is_cleared || findings.unharmed.contains(obligation))
        };
        if self.entries.iter().any(is_refuted) {
            debug_assert!(false, "a run violates what the analyses have proved");
            return;
        }
        self.is_analysed = true;
        let is_list_kept = self.is_assessed && answer.obstacle().is_some();
        for (obligation, finding) in findings.obligations {
            if !is_list_kept || self.entries.contains_key(&obligation) {
                let entry = self.entry(&obligation);
                entry.suppressions.extend(hidden.get(&obligation));
                entry.finding = Some(finding);
            }
        }
        for obligation in &findings.unharmed {
            if let Some(Entry { status: status @ Status::Open(_), .. }) = self.entries.get_mut(obligation) {
                *status = Status::Closed(credit.method_for(obligation));
            }
        }
        if answer.obstacle().is_none() || !findings.unharmed.is_empty() {
            self.assumptions = findings.assumptions;
        }
        match answer {
            Answer::Closed(closure) => self.close(&selection, closure.credit()),
            Answer::Open(obstacle) => self.ways_out = Some((obstacle, findings.ways_out)),
            Answer::Violated(_) => unreachable!("the analyses find no run"),
        }
    }

    /// Records a proof for all that are selected.
    pub fn close(&mut self, selection: &Selection, credit: &Credit) {
        credit.assessments.iter().for_each(|assessments| self.assess(assessments));
        for (obligation, entry) in self.entries.iter_mut().filter(|(obligation, _)| selection.has(obligation)) {
            if let Status::Open(_) = entry.status {
                entry.status = Status::Closed(credit.method_for(obligation));
            }
        }
        if let Selection::AllBut(_) = selection {
            self.rest.get_or_insert(credit.otherwise);
        }
    }

    /// Tells whether the run violates some obligation that was not known to be violated.
    pub fn refute(&mut self, found: Counterexample) -> bool {
        let found = Arc::new(found);
        let mut is_new = false;
        for obligation in &found.obligations {
            let entry = self.entry(obligation);
            debug_assert!(
                !matches!(entry.status, Status::Closed(_)) || found.weakness.is_some(),
                "a run violates {obligation:?}, which was proved"
            );
            if !matches!(entry.status, Status::Violated(_)) {
                entry.status = Status::Violated(found.clone());
                is_new = true;
            }
        }
        is_new
    }

    /// Records why a job for this obligation alone has not decided it.
    pub fn give_up(&mut self, obligation: &Obligation, obstacle: Obstacle) {
        if let Status::Open(reason) = &mut self.entry(obligation).status {
            *reason = Some(obstacle);
        }
    }

    fn those_with(&self, is_meant: impl Fn(&Entry) -> bool) -> BTreeSet<Obligation> {
        self.entries.iter().filter(|(_, entry)| is_meant(entry)).map(|(obligation, _)| obligation.clone()).collect()
    }

    pub fn decided(&self) -> BTreeSet<Obligation> {
        self.those_with(|entry| !matches!(entry.status, Status::Open(_)))
    }

    pub fn open_suspects(&self) -> BTreeSet<Obligation> {
        self.those_with(|entry| entry.is_suspect && matches!(entry.status, Status::Open(_)))
    }

    /// The statements of the likeliest suspects that are open.
    pub fn targets(&self) -> Vec<Span> {
        let open = self.entries.values().filter(|entry| matches!(entry.status, Status::Open(_)));
        let mut suspects: Vec<_> = open.filter_map(|entry| Some((entry.rank()?, entry.suspected_places()?))).collect();
        suspects.sort_by_key(|suspect| Reverse(suspect.0));
        let mut seen = BTreeSet::new();
        suspects.into_iter().flat_map(|own| own.1).filter(|&span| seen.insert(span)).take(MOST_TARGETS).collect()
    }

    pub fn is_open(&self, obligation: &Obligation) -> bool {
        self.entries.get(obligation).is_none_or(|entry| matches!(entry.status, Status::Open(_)))
    }

    pub fn has_violation(&self) -> bool {
        self.entries.values().any(|entry| matches!(entry.status, Status::Violated(_)))
    }

    pub fn has_ways_out(&self) -> bool {
        self.ways_out.is_some()
    }

    pub fn is_settled(&self) -> bool {
        self.rest.is_some() && self.entries.values().all(|entry| !matches!(entry.status, Status::Open(_)))
    }

    /// How many obligations are decided, and how many are known.
    pub fn progress(&self) -> (usize, usize) {
        (self.entries.values().filter(|entry| !matches!(entry.status, Status::Open(_))).count(), self.entries.len())
    }

    /// They matter only while something is open, and no translation has shown a run that leaves the model.
    pub fn ways_out(&self, files: &Files, obstacle: &Obstacle) -> Vec<report::WayOut> {
        let are_telling = !self.is_settled() && (!self.is_assessed || is_about_effort(obstacle));
        let all = self.ways_out.iter().filter(|_| are_telling).flat_map(|own| &own.1);
        all.map(|own| grounds::of_way_out(files, own)).collect()
    }

    /// How many obligations the suppression with this index may hide a violation of. `None` if that is not known.
    pub fn hidden_by(&self, suppression: usize) -> Option<usize> {
        (self.is_assessed || self.is_analysed)
            .then(|| self.entries.values().filter(|entry| entry.suppressions.contains(&suppression)).count())
    }

    /// For a report. `obstacle` is what has kept the job for the whole property from deciding the others.
    ///
    /// An open rest is an obligation of its own unless another one is unknown, and so has the same effect on the verdict.
    /// Beside a violation it is listed only if `is_complete`, since the search has otherwise not looked for more.
    pub fn obligations(&self, files: &Files, obstacle: &Obstacle, is_complete: bool) -> Vec<report::Obligation> {
        let has_proofs = self.entries.values().any(|entry| matches!(entry.status, Status::Closed(_)));
        let mut obligations = Vec::new();
        for (obligation, entry) in &self.entries {
            let own_place = Some(obligation.span())
                .filter(|&span| span.line > 0 && files.is_users(span))
                .map(|span| files.locate(span));
            let mut locations: Vec<_> = entry.accesses.iter().map(|&span| files.locate(span)).collect();
            if locations.is_empty() && obligation.name().is_some() {
                let places = BTreeSet::from_iter(entry.suspected_places().into_iter().flatten());
                locations.extend(places.into_iter().map(|span| files.locate(span)));
            }
            if locations.is_empty() {
                locations.extend(own_place.clone());
            }
            let state = match &entry.status {
                Status::Closed(_) if !entry.suppressions.is_empty() => State::Suppressed,
                Status::Closed(method) => State::Holds(*method),
                Status::Violated(found) => State::Violated(found.clone()),
                Status::Open(own) => {
                    let mut obstacle = own.as_ref().filter(|own| !own.is_timeout()).unwrap_or(obstacle).clone();
                    // The line at which time ran out may be that of an obligation which is closed by now.
                    if obstacle.is_timeout() && has_proofs {
                        obstacle.place = locations.first().cloned();
                    }
                    let way_out = self.ways_out.as_ref().filter(|_| entry.suspected_places().is_none());
                    let is_suspect =
                        (entry.is_suspect || !self.is_assessed) && !obstacle.is_only_outside_model && way_out.is_none();
                    // A construct that some run has got to says more than one that the analyses cannot rule out.
                    if let Some((way_out, _)) = way_out.filter(|_| is_about_effort(&obstacle)) {
                        obstacle = way_out.clone().after(obstacle.covered);
                    }
                    State::Unknown { obstacle, is_suspect }
                }
            };

            if let (State::Violated(found), true) = (&state, locations.is_empty()) {
                locations.clone_from(&found.locations);
            }
            // The library's own variables have no declaration that the user could look at.
            let declared = own_place.or(locations.first().cloned());
            let subject = match obligation.name().zip(declared) {
                Some((name, declared)) => Subject::Data(Member { name: name.into(), declared }),
                None => Subject::Code,
            };
            let grounds = entry.finding.as_ref().map(|finding| grounds::of_finding(files, finding));
            obligations.push(report::Obligation { subject, locations, state, grounds });
        }
        let has_unknown = obligations.iter().any(|obligation| obligation.obstacle().is_some());
        if self.rest.is_none() && !has_unknown && (is_complete || !self.has_violation()) {
            let state = State::Unknown { obstacle: obstacle.clone(), is_suspect: true };
            obligations.push(report::Obligation {
                subject: Subject::Rest,
                locations: Vec::from_iter(obstacle.place.clone()),
                state,
                grounds: None,
            });
        }
        obligations
    }
}

/// Whether it lies with the search, and not with the program.
fn is_about_effort(obstacle: &Obstacle) -> bool {
    matches!(obstacle.cause, Cause::Time | Cause::Memory | Cause::Other)
}
