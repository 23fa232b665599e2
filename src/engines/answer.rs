//! What an engine says about the obligations in its focus.

use std::collections::BTreeMap;

use propter_model::obligation::{Method, Obligation};
use propter_model::proof::Proofs;
use propter_model::system::TransitionId;
use propter_report::question::Engine;
use propter_report::result::{Counterexample, Details, Obstacle};
use propter_runtime::trace::Run;
use propter_translate::{Assessments, Prospect};

use super::analysis::Triage;

pub struct Attempt {
    pub engine: Engine,
    pub answer: Answer,
    pub details: Details,
    /// Empty unless a proof file is wanted.
    pub proofs: Proofs,
    /// The counterexample for a trace file.
    pub recording: Option<Run>,
    /// Only the analyses have more to say than one answer for all obligations.
    pub triage: Option<Triage>,
    /// Whether it is a proof on a net.
    pub is_on_net: bool,
}

pub enum Answer {
    /// All of them hold. Only [`Answer::without_violation`] says so.
    Closed(Closure),
    /// One is violated, by a run that the interpreter has executed.
    Violated(Box<Counterexample>),
    Open(Obstacle),
}

/// Its field is private, so that nothing else can make one.
pub struct Closure(Credit);

/// Which method has closed each obligation.
pub struct Credit {
    pub methods: BTreeMap<Obligation, Method>,
    /// The method for every obligation that is not among those.
    pub otherwise: Method,
    /// Those of the translations that the proof is about.
    pub assessments: Vec<Assessments>,
}

impl Attempt {
    pub fn new(engine: Engine, answer: Answer) -> Attempt {
        Attempt {
            engine,
            answer,
            details: Details::default(),
            proofs: Proofs::default(),
            recording: None,
            triage: None,
            is_on_net: false,
        }
    }
}

impl Answer {
    /// For an engine that has shown that no run inside the model is a violation. That is a proof only if no run leaves
    /// the model: `way_out` is one that it could not rule out.
    pub fn without_violation(credit: Credit, way_out: Option<Obstacle>) -> Answer {
        match way_out {
            None => Answer::Closed(Closure(credit)),
            Some(obstacle) => Answer::Open(Obstacle { is_only_outside_model: true, ..obstacle }),
        }
    }

    /// The answer for a claim that needs two systems, from those for each.
    pub fn and(self, other: Answer) -> Answer {
        match (self, other) {
            (violated @ Answer::Violated(_), _) | (_, violated @ Answer::Violated(_)) => violated,
            (Answer::Closed(Closure(own)), Answer::Closed(Closure(other))) => Answer::Closed(Closure(own.and(other))),
            (Answer::Open(own), Answer::Open(other)) => Answer::Open(Obstacle {
                is_only_outside_model: own.is_only_outside_model && other.is_only_outside_model,
                ..own
            }),
            (open @ Answer::Open(_), _) | (_, open @ Answer::Open(_)) => open,
        }
    }

    pub fn obstacle(&self) -> Option<&Obstacle> {
        if let Answer::Open(obstacle) = self { Some(obstacle) } else { None }
    }

    pub fn name(&self) -> &'static str {
        match self {
            Answer::Closed(_) => "closed",
            Answer::Violated(_) => "violated",
            Answer::Open(_) => "open",
        }
    }
}

impl Closure {
    pub fn credit(&self) -> &Credit {
        &self.0
    }
}

impl Credit {
    pub fn all_by(method: Method) -> Credit {
        Credit { methods: BTreeMap::new(), otherwise: method, assessments: Vec::new() }
    }

    /// The translation keeps the credit for what it has closed itself. `method_for` gives the engine's method for an
    /// obligation that these transitions might have violated.
    pub fn shared(assessments: Assessments, mut method_for: impl FnMut(&[TransitionId]) -> Method) -> Credit {
        let mut methods = BTreeMap::new();
        for (obligation, assessment) in &assessments {
            match &assessment.prospect {
                Prospect::Closed(method) => methods.insert(obligation.clone(), *method),
                Prospect::Open(transitions) => methods.insert(obligation.clone(), method_for(transitions)),
                Prospect::Deferred => None,
            };
        }
        Credit { methods, otherwise: Method::Simplification, assessments: vec![assessments] }
    }

    pub fn method_for(&self, obligation: &Obligation) -> Method {
        self.methods.get(obligation).copied().unwrap_or(self.otherwise)
    }

    /// The method that takes the most reasoning.
    pub fn hardest(&self) -> Method {
        self.methods.values().copied().fold(self.otherwise, Method::max)
    }

    /// An obligation that needs two proofs is credited to the method that takes more reasoning.
    pub fn and(mut self, other: Credit) -> Credit {
        for (obligation, method) in other.methods {
            let own = self.methods.entry(obligation).or_insert(method);
            *own = method.max(*own);
        }
        self.assessments.extend(other.assessments);
        self
    }
}
